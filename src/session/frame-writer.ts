import { endOfTurn } from '../base/timers.js';
import { toError } from '../base/warning.js';
import { WritePacer } from '../base/write-pacer.js';
import { copyBytes } from '../parcel/memory.js';
import type { Connection } from './connection.js';
import { FrameBuffer } from './frame-buffer.js';

/** A batch is written when it reaches this size, so that the peer works while the rest is encoded. */
const BATCH_SIZE = 48 * 1024;
/**
 * The first batch of a turn is written at this many frames, and each later one at half as many more. Otherwise the two
 * ends of many open calls would take turns, and each would idle while the other works (`in-flight` in `bench/`).
 */
const FIRST_FRAMES = 20;
/** Memory that has grown past this is given to the link and not kept. */
const KEPT_SIZE = 128 * 1024;

/** Writes frames at once, or in batches while many come in a row. Encode a frame, and then call `commit`. */
export class FrameWriter extends FrameBuffer {
  readonly pacer = new WritePacer();
  readonly #connection: Connection;
  readonly #onFlushed: () => void;
  /** The buffers that are transferred beside the next batch. */
  #moving: ArrayBuffer[] | undefined;
  /** What goes out ahead of `bytes`: large bodies in their own memory, and the frames before each. */
  readonly #pieces: Uint8Array[] = [];
  #piecesSize = 0;
  #batchSize = BATCH_SIZE;
  #frames = 0;
  #batchFrames = FIRST_FRAMES;
  #scheduled = false;
  #stopped = false;

  /** `onFlushed` is called after each write. */
  constructor(connection: Connection, onFlushed: () => void) {
    super();
    this.#connection = connection;
    this.#onFlushed = onFlushed;
  }

  /** The bytes that have been committed and have not left the process. */
  get backlog(): number {
    return this.length + this.#piecesSize + (this.#connection.link.backlog?.() ?? 0);
  }

  /** Whether `move` can be used. */
  get movesBuffers(): boolean {
    return this.#connection.link.writeMoving !== undefined;
  }

  /** Sends `buffer` beside the next batch. */
  move(buffer: ArrayBuffer): void {
    (this.#moving ??= []).push(buffer);
  }

  /** As `opaque`, but takes ownership of `body`, which saves copying a large one. */
  opaqueOwned(command: number, body: Uint8Array): void {
    if (body.length < BATCH_SIZE) {
      this.opaque(command, body);
      return;
    }
    const start = this.begin(command, 0);
    this.view.setUint32(start + 4, body.length, true);
    this.#pieces.push(copyBytes(this.bytes, 0, this.length), body);
    this.#piecesSize += this.length + body.length;
    this.length = 0;
  }

  /** Makes sure that the batch is written by the end of the turn. */
  schedule(): void {
    if (this.#scheduled) return;
    this.#scheduled = true;
    endOfTurn(this.#flushScheduled);
  }

  /** Ends a frame: writes the batch if it is due, or else schedules it. */
  commit(): void {
    this.schedule();
    if (++this.#frames >= this.#batchFrames) this.#batchFrames += this.#batchFrames >> 1;
    else if (this.length + this.#piecesSize < this.#batchSize && !this.pacer.due()) return;
    this.flush();
  }

  /** Writes the batch now. A link that throws is closed. */
  flush(): void {
    this.#frames = 0;
    if (this.#stopped) this.#discard();
    if (this.length === 0) return;
    this.endLoan();
    try {
      // A link may deliver inside `write`, and so cause a flush within this one. Each takes what is next.
      for (let piece; (piece = this.#pieces.shift());) {
        this.#piecesSize -= piece.length;
        this.#connection.link.write(piece);
      }
      if (this.length > 0) this.#writeBatch();
    } catch (error) {
      this.#connection.close(toError(error));
      return;
    }
    this.#onFlushed();
  }

  /** Writes each frame at once from now on: the process is exiting, and its turn will never end. */
  stopBatching(): void {
    this.#batchSize = 0;
    this.flush();
  }

  /** Discards all that is written from now on. */
  stop(): void {
    this.#stopped = true;
    this.#discard();
  }

  #discard(): void {
    this.#moving = undefined;
    this.#pieces.length = this.#piecesSize = 0;
    this.renew(0);
  }

  #writeBatch(): void {
    const { bytes, length } = this;
    const { link } = this.#connection;
    const moving = this.#moving;
    const large = bytes.length > KEPT_SIZE;
    this.#moving = undefined;
    if (large) this.renew(0);
    this.length = 0;
    if (link.writeBorrowed && !large && !moving) {
      link.writeBorrowed(bytes, length);
    } else {
      const batch = large ? bytes.subarray(0, length) : copyBytes(bytes, 0, length);
      if (moving) link.writeMoving?.(batch, moving);
      else link.write(batch);
    }
  }

  readonly #flushScheduled = (): void => {
    this.#scheduled = false;
    this.#batchFrames = FIRST_FRAMES;
    this.pacer.endTurn();
    this.flush();
  };
}
