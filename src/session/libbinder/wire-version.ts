import { TransactionTooLargeError } from '../../base/errors.js';
import { formatSize } from '../../base/format-size.js';
import type { Layout } from '../../parcel/layout/layout.js';
import type { Parcel } from '../../parcel/parcel.js';
import type { FrameBuffer } from '../frame-buffer.js';
import {
  type Address,
  DEC_STRONG,
  type FlatBinder,
  HEADER_SIZE,
  REPLY,
  REPLY_PREFIX,
  REPLY_SIZE_AT,
  TRANSACT,
  TRANSACT_PREFIX,
  TRANSACT_SIZE_AT,
  wordAt,
} from '../frames.js';
import { protocolError, truncatedFrame, unknownCommand } from '../protocol-error.js';
import { readParcel } from '../read-parcel.js';
import { findBindersLater, type LateBinderResolver } from './unlisted-binders.js';

/** The session itself, as the target of the calls below. */
export const SESSION_ADDRESS: Address = { owner: 0, id: 0 };
export const GET_ROOT = 0;
export const GET_MAX_THREADS = 1;
export const GET_SESSION_ID = 2;

export const DEC_STRONG_SIZE = 16;

/** The largest body that Android 15 and earlier take, and that Android 16 takes. */
const OLD_LIMIT = 100_000;
const NEW_LIMIT = 614_400;

/** What a wire version changes: the frames' prefixes, the object table and the size limit. */
export class WireVersion {
  readonly version: number;
  readonly layout: Layout;
  /** Whether a parcel is followed by a table of its binders. */
  readonly listsBinders: boolean;
  readonly #replyPrefix: number;

  constructor(version: number, layout: Layout) {
    this.version = version;
    this.layout = layout;
    this.#replyPrefix = version === 0 ? 4 : REPLY_PREFIX;
    this.listsBinders = version >= 2;
  }

  /** The larger limit holds for what arrives at any version, since Android 16 speaks them all. */
  maxBodySize(command: number): number {
    if (command === TRANSACT) return NEW_LIMIT;
    if (command === REPLY) return NEW_LIMIT + this.#replyPrefix;
    if (command === DEC_STRONG) return DEC_STRONG_SIZE;
    throw unknownCommand(command);
  }

  /** The size of the TRANSACT for `data`. Throws if the peer would end the session over it. */
  measureTransact(subject: string, data: Parcel): number {
    return HEADER_SIZE + TRANSACT_PREFIX + this.#checkSize(subject, data, TRANSACT_PREFIX, TRANSACT_PREFIX);
  }

  /** Throws if the peer could not take `reply`. */
  checkReply(reply: Parcel): void {
    // Android 13 counts the prefix, which 14 and 15 do not.
    this.#checkSize('The reply', reply, this.#replyPrefix, this.version === 0 ? this.#replyPrefix : 0);
  }

  writeReply(frames: FrameBuffer, status: number, reply: Parcel, binders: readonly FlatBinder[]): void {
    if (this.version > 0) {
      frames.reply(status, reply, binders, this.listsBinders);
      return;
    }
    const body = frames.begin(REPLY, this.#replyPrefix + reply.dataSize()) + HEADER_SIZE;
    frames.view.setInt32(body, status, true);
    frames.putParcel(body + this.#replyPrefix, reply.buffer, binders, false);
  }

  /** The parcel of the TRANSACT or REPLY in `bytes[start, end)`. If `owned`, it may keep `bytes`. */
  readParcel(
    bytes: DataView,
    start: number,
    end: number,
    owned: boolean,
    resolver: LateBinderResolver,
  ): Parcel {
    const body = start + HEADER_SIZE;
    const transact = wordAt(bytes, start) === TRANSACT;
    const at = body + (transact ? TRANSACT_PREFIX : this.#replyPrefix);
    if (at > end) throw truncatedFrame();
    const size =
      this.version === 0 ? end - at : wordAt(bytes, body + (transact ? TRANSACT_SIZE_AT : REPLY_SIZE_AT));
    if (size > this.layout.maxSize && size <= end - at) {
      const limit = formatSize(this.layout.maxSize);
      throw protocolError(`sent ${formatSize(size)}, over the limit of ${limit} (maxTransactionSize)`);
    }
    if (!this.listsBinders && at + size < end) {
      throw protocolError('listed objects in a parcel, which at this wire version only file descriptors are');
    }
    const parcel = readParcel(bytes, at, size, end, owned, this.layout, resolver);
    if (!this.listsBinders) findBindersLater(parcel, resolver);
    return parcel;
  }

  /** Returns the size of the parcel and its table. The two limits count different shares of the prefix. */
  #checkSize(subject: string, parcel: Parcel, newPrefix: number, oldPrefix: number): number {
    const size = parcel.dataSize() + (this.listsBinders ? parcel.buffer.objects.length * 4 : 0);
    // Android 16 sends nothing that reaches its limit with the header included.
    const limit = this.version >= 2 ? NEW_LIMIT - HEADER_SIZE - newPrefix - 1 : OLD_LIMIT - oldPrefix;
    if (size <= limit) return size;
    throw new TransactionTooLargeError(
      `${subject} carries ${size} bytes, over libbinder's limit of ${limit} at wire version ${this.version}. Send it in parts.`,
    );
  }
}
