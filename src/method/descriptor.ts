import type { Codec } from '../parcel/android/parcelables.js';
import type { Parcel } from '../parcel/parcel.js';

/** How a method is called: for one answer, for none, or for many. */
export type MethodKind = 'call' | 'oneway' | 'stream';

/** What a Standard Schema validator answers. */
export type SchemaResult<T> =
  | { readonly value: T; readonly issues?: undefined }
  | {
      readonly issues: readonly {
        readonly message: string;
        readonly path?: readonly (PropertyKey | { readonly key: PropertyKey })[] | undefined;
      }[];
    };

/** A validator from any library that follows Standard Schema, such as Zod, Valibot or ArkType. */
export interface StandardSchema<T = unknown> {
  /** The member that the standard defines. */
  readonly '~standard': {
    /** Gives the value, or its issues. */
    readonly validate: (value: unknown) => SchemaResult<T> | Promise<SchemaResult<T>>;
  };
}

/** A codec, with the optional members by which it serves `out` and `inout` parameters. */
export interface ParameterCodec<T> extends Codec<T> {
  /** Writes what the caller sends for an `out` parameter, such as an array's length. Default: nothing. */
  writeOut?(parcel: Parcel, value: T): void;
  /** Makes the holder that the service fills. Default: an empty value of the kind that the caller passed. */
  readOut?(parcel: Parcel): T;
  /** Reads the service's value into the caller's object. Default: `read`, then replace the contents. */
  readInto?(parcel: Parcel, target: T): void;
}

/** The long form of a parameter. */
export interface ParameterOptions<T = unknown> {
  /** Names the parameter in errors. Default: its position. */
  name?: string;
  /** Gives its bytes. Default: it crosses as any JavaScript value does. */
  codec?: ParameterCodec<T>;
  /** Checks it on arrival. The method gets the validator's output. */
  schema?: StandardSchema<T>;
  /** With `out` and `inout`, what the method leaves in the object is copied into the caller's. Default: `in`. */
  direction?: 'in' | 'out' | 'inout';
  /** Whether it is `undefined` when an older caller does not send it. Default: false if it has a codec. */
  optional?: boolean;
  /** Whether this last parameter stands for all remaining arguments, as one array. Default: false. */
  rest?: boolean;
}

/** One parameter: `true` for any value, a codec, a validator, or the long form. */
export type ParameterSpec<T = unknown> = true | ParameterCodec<T> | StandardSchema<T> | ParameterOptions<T>;

/** The long form of a method. */
export interface MethodOptions<Kind = MethodKind, Params = readonly ParameterSpec[], Result = unknown> {
  /** How it is called. */
  kind: Kind;
  /** Its transaction code, from 1 to 0xFFFFFF. Default: a hash of its name. */
  code?: number;
  /** Its parameters, in order. Default: any values. */
  params?: Params;
  /** The codec of its result, or of one item of its stream. `null` is AIDL's `void`. Default: any value. */
  returns?: Codec<Result> | null;
}

/** An Android release: an API level (`34`), or a level and a revision (`'34.2'`). */
export type PlatformVersion = number | string;

/** For each release, the methods that it has: their codes, and whatever else differs from the main table. */
export type VersionTable = Readonly<
  Record<string, Readonly<Record<string, number | (Partial<MethodOptions> & { code: number })>>>
>;

/** What an interface has besides its methods. */
export interface InterfaceOptions {
  /** The version of a stable AIDL interface. Adds the method `getInterfaceVersion`. */
  interfaceVersion?: number;
  /** The hash of a stable AIDL interface. Adds the method `getInterfaceHash`. */
  interfaceHash?: string;
  /** Codes that depend on the Android release. Stubs and proxies then need to know their `version`. */
  versions?: VersionTable;
}
