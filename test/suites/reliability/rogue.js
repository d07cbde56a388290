import { once } from 'node:events';
import { connect } from 'node:net';
import { Message, Parcel } from 'loopwire';
import { LOOPWIRE_LAYOUT } from '../../../src/parcel/layout/layout.js';
import { FrameBuffer } from '../../../src/session/frame-buffer.js';
import { CALL_ID_AT, HELLO, ROOT } from '../../../src/session/loopwire/commands.js';

/** The server's root, and the next object that it hands out. */
export const [FIRST, SECOND] = [0, 1].map((id) => ({ owner: 3, id }));

/** The bytes of the frames that `encode` writes. */
export function framesOf(encode) {
  const frames = new FrameBuffer();
  encode(frames);
  return Buffer.from(frames.bytes.subarray(0, frames.length));
}

export const words = (command, ...body) => framesOf((frames) => frames.words(command, ...body));

/** A TRANSACT with a value or a Message. It is one-way unless it has an `id`. `binders` are the addresses in it. */
export function transact(code, content, { target = FIRST, id = 0, binders = [] } = {}) {
  const data = Parcel.withLayout({ ...LOOPWIRE_LAYOUT, maxSize: Infinity });
  if (content instanceof Message) {
    data.writeInterfaceToken('android.os.IMessenger');
    data.writeTypedObject(content);
  } else data.writeValue(content);
  const frame = framesOf((frames) => frames.transact(target, code, id === 0 ? 1 : 0, data, binders));
  frame.writeUInt32LE(id, CALL_ID_AT);
  return frame;
}

/** A client that makes a proper handshake, and then writes whatever it is told to. */
export class Rogue {
  #socket;

  static async connect(path) {
    const rogue = new Rogue(connect(path));
    const header = Buffer.from('\x02\0\0\0\0\0\0lw\x01\0\0\0\0\0\0cci\0\0\0\0\0', 'latin1');
    const hello = framesOf((frames) => frames.opaque(HELLO, Buffer.from('{ "window": 1048576 }')));
    await rogue.write(Buffer.concat([header, hello, words(ROOT, 0, 0, 0)]));
    await rogue.hear(words(ROOT, FIRST.owner, FIRST.id, 12));
    return rogue;
  }

  constructor(socket) {
    this.#socket = socket;
    // A reset is one of the ways in which the server hangs up.
    this.closed = new Promise((resolve) => socket.on('error', resolve).on('close', resolve));
  }

  /** Resolves when `bytes` have come from the server. All else that comes is thrown away. */
  hear(bytes) {
    let tail = Buffer.alloc(0);
    return new Promise((resolve) => {
      const listen = (chunk) => {
        tail = Buffer.concat([tail.subarray(-bytes.length), chunk]);
        if (!tail.includes(bytes)) return;
        this.#socket.off('data', listen).resume();
        resolve();
      };
      this.#socket.on('data', listen);
    });
  }

  stopReading() {
    this.#socket.pause();
  }

  /** Resolves, when the system has taken `bytes`, to whether the connection is still open. */
  write(bytes) {
    return new Promise((resolve) => this.#socket.write(bytes, (error) => resolve(!error)));
  }

  /** Writes `frameOf(1)`, `frameOf(2)` and so on, until there are `count` or the server hangs up. */
  async flood(count, frameOf) {
    for (let number = 1, open = true; open && number <= count;) {
      const batch = [];
      for (let size = 0; size < 65_536 && number <= count; size += batch.at(-1).length)
        batch.push(frameOf(number++));
      open = await this.write(Buffer.concat(batch));
    }
  }

  async hangUp() {
    this.#socket.end();
    await once(this.#socket, 'close');
  }

  [Symbol.dispose]() {
    this.#socket.destroy();
  }
}
