import { Bundle, Parcel, registerParcelable } from 'loopwire';
import { bundleFormat } from '../../src/parcel/layout/android-12.js';
import { driverFormat } from '../../src/parcel/layout/kernel.js';
import { type Layout, LOOPWIRE_LAYOUT } from '../../src/parcel/layout/layout.js';

export const LOOPWIRE = LOOPWIRE_LAYOUT;
export const layout = (changes: Partial<Layout>): Layout => ({ ...LOOPWIRE_LAYOUT, ...changes });
export const strict = (bundles: Layout['bundles'] = 13) =>
  layout({ extended: false, ...bundleFormat(bundles) });
export const kernel = (bundles: Layout['bundles'] = 13) =>
  layout({
    ...strict(bundles),
    objects: 'kernel',
    driver: driverFormat(
      [-0x80000000, -1, 0x53595354],
      { object: 12, none: bundles === 12 ? 1 : 0 },
      bundles,
    ),
  });

export const hexOf = (parcel: Parcel) => Buffer.from(parcel.buffer.slice()).toString('hex');
export const fromHex = (hex: string) => Parcel.from(Buffer.from(hex, 'hex'));

/** A parcel that `write` has filled, in `target`'s layout or else unbound. */
export function written(write: (parcel: Parcel) => void, target?: Layout): Parcel {
  const parcel = target ? Parcel.withLayout(target) : Parcel.obtain();
  write(parcel);
  return parcel;
}

/** The parcel as a transport would hand it to its receiver: bytes, binders and buffers, but no notes. */
export function received(sent: Parcel, as: Layout = sent.layout): Parcel {
  const parcel = Parcel.withLayout(as);
  parcel.buffer.load(sent.buffer.view, 0, sent.dataSize());
  parcel.buffer.objects = sent.buffer.objects.map((object) => ({ ...object }));
  parcel.buffer.outOfBand = [...sent.buffer.outOfBand];
  return parcel;
}

/** `value` after `writeJsCopy` and a trip to a loopwire peer. */
export function crossed<T>(value: T, target = LOOPWIRE): T {
  return received(written((parcel) => parcel.writeJsCopy(value), target)).readJsValue() as T;
}

export function thrownBy(action: () => unknown): unknown {
  try {
    action();
  } catch (error) {
    return error;
  }
  throw new Error('Nothing was thrown.');
}

export class Point {
  constructor(
    public x: number,
    public y: number,
  ) {}
}
registerParcelable('com.example.Point', Point, {
  write(parcel, { x, y }) {
    parcel.writeInt(x);
    parcel.writeInt(y);
  },
  read: (parcel) => new Point(parcel.readInt(), parcel.readInt()),
});

export class Person {
  constructor(
    public name: string | null,
    public id: bigint,
    public extras: Bundle | null,
  ) {}
}
registerParcelable('com.example.Person', Person, {
  write(parcel, { name, id, extras }) {
    parcel.writeString(name);
    parcel.writeLong(id);
    parcel.writeBundle(extras);
  },
  read: (parcel) => new Person(parcel.readString(), parcel.readLong(), parcel.readBundle()),
});

export class Box {
  constructor(public content: unknown) {}
}
registerParcelable('com.example.Outer$Box', Box, {
  write: (parcel, { content }) => parcel.writeValue(content),
  read: (parcel) => new Box(parcel.readValue()),
});
