// Android's forms: tagged values, Bundles, Messages and exceptions, in each layout. What is read is also sent on.

import {
  Bundle,
  Message,
  Parcel,
  ParcelableError,
  SecurityError,
  ServiceSpecificError,
} from '../../../../src/index.js';
import { bundleFormat } from '../../../../src/parcel/layout/android-12.js';
import { driverFormat } from '../../../../src/parcel/layout/kernel.js';
import { LOOPWIRE_LAYOUT } from '../../../../src/parcel/layout/layout.js';
import { overwrite, rearrange, severalTimes } from '../mutate.js';
import { errorOf, fetchAll, JAVA_VALUES, messenger } from '../samples.js';
import { accepts } from '../verdict.js';

const ANDROID_LAYOUTS = [12, 13, 16].map((bundles) => ({
  ...LOOPWIRE_LAYOUT,
  extended: false,
  ...bundleFormat(bundles),
}));
const LAYOUTS = [
  LOOPWIRE_LAYOUT,
  ...ANDROID_LAYOUTS,
  ...ANDROID_LAYOUTS.map((layout) => ({
    ...layout,
    objects: 'kernel',
    driver: driverFormat([-0x80000000, -1, 0x53595354], { object: 12, none: 0 }, layout.bundles),
  })),
];

const VALUE = { write: (parcel, value) => parcel.writeValue(value), read: (parcel) => parcel.readValue() };
const MESSAGE = {
  write: (parcel, message) => message.writeToParcel(parcel),
  read(parcel) {
    const message = Message.CREATOR.createFromParcel(parcel);
    fetchAll(message.peekData());
    return message;
  },
};
const EXCEPTION = {
  write: (parcel, error) => parcel.writeException(error),
  read: (parcel) => parcel.readException(),
};

const message = Message.obtain(null, 1, 2, 3, Bundle.from({ a: 'b' }));
message.replyTo = messenger;
message.setData(Bundle.from({ list: [1, 2] }));

const ERRORS = [
  errorOf(SecurityError, 'no'),
  errorOf(ServiceSpecificError, 4, 'busy'),
  errorOf(ParcelableError, new Error('wrapped')),
];

function sampleOf(layout, form, value) {
  const parcel = Parcel.withLayout(layout);
  form.write(parcel, value);
  return {
    layout,
    form,
    bytes: Buffer.from(parcel.buffer.bytes.subarray(0, parcel.dataSize())),
    objects: parcel.buffer.objects,
  };
}

const SAMPLES = LAYOUTS.flatMap((layout) => [
  ...JAVA_VALUES.map((value) => sampleOf(layout, VALUE, value)),
  ...JAVA_VALUES.map((value) => sampleOf(layout, VALUE, Bundle.from({ value, last: 1 }))),
  sampleOf(layout, MESSAGE, message),
  ...(layout.extended ? [] : ERRORS.map((error) => sampleOf(layout, EXCEPTION, error))),
]);

export function attempt(random) {
  const { layout, form, objects, bytes: original } = random.pick(SAMPLES);
  let bytes = Buffer.from(original);
  severalTimes(random, () => {
    if (random.below(4) > 0) overwrite(random, bytes);
    else bytes = rearrange(random, bytes, random.pick(SAMPLES).bytes, 4);
  });
  const parcel = Parcel.withLayout(layout);
  parcel.buffer.load(new DataView(bytes.buffer, bytes.byteOffset), 0, bytes.length);
  parcel.buffer.objects = objects.filter(({ offset }) => offset + 16 <= bytes.length);

  let value;
  const sendOn = () => accepts(() => form.write(Parcel.withLayout(random.pick(LAYOUTS)), value));
  if (!accepts(() => (value = form.read(parcel)))) return false;
  sendOn();
  if (form === VALUE && !accepts(() => fetchAll(value))) return false;
  sendOn();
  return true;
}
