import { argumentSize, Ioctl, Return, TRANSACTION_SIZE } from './abi.js';
import { Errno, type Libc, systemError } from './libc.js';

/** A transaction or a reply, ready for the driver. */
export interface Packet {
  /** `Command.TRANSACTION` or `Command.REPLY`. */
  readonly command: number;
  readonly handle: number;
  readonly code: number;
  readonly flags: number;
  /** The parcel and its trailer, padded to 8 bytes, and then the 64-bit offset of each object in it. */
  readonly memory: ArrayBuffer;
  readonly size: number;
  readonly objectCount: number;
}

/** A received transaction or reply. Its data stays in the mapped buffer until it is freed. */
export interface Delivery {
  readonly kind: 'transaction' | 'reply';
  /** The address of the local object that is called. */
  readonly target: number;
  readonly code: number;
  readonly flags: number;
  /** -1 where the driver gives none: with a reply, a one-way call, or a call from outside this pid namespace. */
  readonly pid: number;
  readonly uid: number;
  readonly data: bigint;
  readonly size: number;
  readonly offsets: bigint;
  readonly objectCount: number;
}

/** Why a transaction has no reply. `errno` is 0 where the driver does not say: before Linux 6.0. */
export interface Refusal {
  readonly kind: 'dead' | 'frozen' | 'failed';
  readonly errno: number;
}

/** An event for the one thread that reads it. `complete` means that the driver took that thread's last packet. */
export type ThreadEvent = Delivery | Refusal | { readonly kind: 'complete' };

/** Other processes have acquired their first reference to a local object, or released their last. */
export interface RefChange {
  readonly kind: 'acquired' | 'released';
  readonly address: number;
  readonly strong: boolean;
}

/** One event that is read from the driver. */
export type DriverEvent = ThreadEvent | RefChange | { readonly kind: 'death'; readonly cookie: number };

const READ_SIZE = 4096;

/** Writes commands to the driver and reads its events, for one thread. No method blocks. */
export class Driver {
  readonly #libc: Libc;
  readonly #fd: number;
  /** `struct binder_write_read`: the size, bytes consumed and address of the output, and then of the input. */
  readonly #writeReadRequest = new BigUint64Array(new ArrayBuffer(48));
  readonly #output = new DataView(new ArrayBuffer(4 + TRANSACTION_SIZE));
  readonly #input = new DataView(new ArrayBuffer(READ_SIZE));
  #detached = false;

  constructor(libc: Libc, fd: number) {
    this.#libc = libc;
    this.#fd = fd;
    this.#writeReadRequest[2] = libc.addressOf(this.#output.buffer);
    this.#writeReadRequest[5] = libc.addressOf(this.#input.buffer);
  }

  /** Makes `command` do nothing from now on, as the descriptor is about to be closed. */
  detach(): void {
    this.#detached = true;
  }

  /** Writes one command. A number is written as 32 bits (a handle), and a bigint as 64 (an address or a cookie). */
  command(command: number, ...values: (number | bigint)[]): void {
    if (this.#detached) return;
    const output = this.#output;
    output.setUint32(0, command, true);
    let size = 4;
    for (const value of values) {
      if (typeof value === 'number') output.setUint32(size, value, true);
      else output.setBigUint64(size, value, true);
      size += typeof value === 'number' ? 4 : 8;
    }
    this.#writeRead(size, 0);
  }

  /** Sends `packet`. The driver copies it at once, and one of the next events says whether it was accepted. */
  submit({ command, handle, code, flags, memory, size, objectCount }: Packet): void {
    const address = this.#libc.addressOf(memory);
    const offsetsSize = 8 * objectCount;
    const offsets = address + BigInt(memory.byteLength - offsetsSize);
    // `struct binder_transaction_data`. The driver fills in the cookie, the pid and the uid.
    const header = [BigInt(handle), 0n, code, flags, 0, 0];
    this.command(command, ...header, BigInt(size), BigInt(offsetsSize), address, offsets);
  }

  /** Reads this thread's events. Call it only when there are some, because the kernel logs each empty read. */
  read(): DriverEvent[] {
    const events: DriverEvent[] = [];
    const end = this.#writeRead(0, READ_SIZE);
    for (let at = 0; at < end;) {
      const code = this.#input.getUint32(at, true);
      const event = this.#parse(code, at + 4);
      if (event) events.push(event);
      at += 4 + argumentSize(code);
    }
    return events;
  }

  /** Returns how many bytes were read. */
  #writeRead(writeSize: number, readSize: number): number {
    const request = this.#writeReadRequest;
    request[0] = BigInt(writeSize);
    request[3] = BigInt(readSize);
    request[1] = request[4] = 0n;
    let errno;
    do errno = this.#libc.ioctl(this.#fd, Ioctl.WRITE_READ, request.buffer);
    while (errno === Errno.EINTR);
    if (errno !== 0 && errno !== Errno.EAGAIN) throw systemError('BINDER_WRITE_READ', errno);
    return Number(request[4]);
  }

  #parse(code: number, at: number): DriverEvent | undefined {
    const input = this.#input;
    const long = (offset: number): number => Number(input.getBigUint64(at + offset, true));
    switch (code) {
      case Return.TRANSACTION:
      case Return.REPLY:
        return {
          kind: code === Return.REPLY ? 'reply' : 'transaction',
          target: long(0),
          code: input.getUint32(at + 16, true),
          flags: input.getUint32(at + 20, true),
          pid: input.getInt32(at + 24, true) || -1,
          uid: input.getUint32(at + 28, true),
          size: long(32),
          objectCount: long(40) / 8,
          data: input.getBigUint64(at + 48, true),
          offsets: input.getBigUint64(at + 56, true),
        };
      case Return.TRANSACTION_COMPLETE:
      case Return.TRANSACTION_PENDING_FROZEN:
        return { kind: 'complete' };
      case Return.DEAD_REPLY:
        return { kind: 'dead', errno: 0 };
      case Return.FROZEN_REPLY:
        return { kind: 'frozen', errno: 0 };
      case Return.FAILED_REPLY:
        return { kind: 'failed', errno: this.#lastErrno() };
      case Return.INCREFS:
      case Return.ACQUIRE:
        return { kind: 'acquired', address: long(0), strong: code === Return.ACQUIRE };
      case Return.DECREFS:
      case Return.RELEASE:
        return { kind: 'released', address: long(0), strong: code === Return.RELEASE };
      case Return.DEAD_BINDER:
        return { kind: 'death', cookie: long(0) };
      case Return.ERROR:
        throw new Error('The binder driver is out of memory.');
      default:
        // The other codes need no action: no-ops, and confirmations of CLEAR_DEATH_NOTIFICATION.
        return undefined;
    }
  }

  #lastErrno(): number {
    const error = new Int32Array(new ArrayBuffer(12));
    this.#libc.ioctl(this.#fd, Ioctl.GET_EXTENDED_ERROR, error.buffer);
    return Math.abs(error[2] ?? 0);
  }
}
