import { checkType } from '../../base/checks.js';
import { SecurityError } from '../../base/errors.js';
import { writeUtf16 } from '../text.js';

/** A call has the token of another interface. libbinder expects a status for this, not an exception. */
export class WrongInterfaceError extends SecurityError {}

/** The name of an interface, encoded once, since every call begins with it. */
export class InterfaceToken {
  readonly descriptor: string;
  /** The descriptor as a parcel holds a string. */
  readonly bytes: Uint8Array;
  /** The same bytes, to compare four at a time. */
  readonly words: Int32Array;

  constructor(descriptor: string) {
    this.descriptor = checkType(descriptor, 'string', 'An interface descriptor');
    this.words = new Int32Array(2 + (descriptor.length >> 1));
    this.bytes = new Uint8Array(this.words.buffer);
    this.words[0] = descriptor.length;
    writeUtf16(this.bytes, 4, descriptor);
  }
}
