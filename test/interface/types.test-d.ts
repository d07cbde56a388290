import type { Observable } from 'rxjs';
import * as valibot from 'valibot';
import { expectTypeOf } from 'vitest';
import { z } from 'zod';
import {
  type Bundle,
  defineChannel,
  defineInterface,
  type IBinder,
  interfaceCodec,
  type Messenger,
  newDispatcher,
  newEmitter,
  ordinal,
  type Pipe,
  type Remote,
  type RemoteInterface,
  type RemoteStream,
} from '../../src/index.js';

declare const binder: IBinder;
declare const pipe: Pipe;

// The return type decides the kind.
interface Files {
  size(path: string): number;
  touch(path: string): void;
  tail(path: string, signal?: AbortSignal): AsyncIterable<string>;
  watch(listener: (path: string) => void): Promise<void>;
}
const table = { size: 'call', touch: 'oneway', tail: 'stream', watch: 'call' } as const;
const Files = defineInterface<Files>('example.Files', table);
// @ts-expect-error a method is missing
defineInterface<Files>('example.Files', { size: 'call', touch: 'oneway', tail: 'stream' });
// @ts-expect-error there is no such method
defineInterface<Files>('example.Files', { ...table, remove: 'call' });
// @ts-expect-error a result needs a call
defineInterface<Files>('example.Files', { ...table, size: 'oneway' });
// @ts-expect-error void is one-way
defineInterface<Files>('example.Files', { ...table, touch: 'call' });
// @ts-expect-error Promise<void> is a call
defineInterface<Files>('example.Files', { ...table, watch: { kind: 'oneway' } });
// @ts-expect-error an async iterable is a stream
defineInterface<Files>('example.Files', { ...table, tail: 'call' });
// @ts-expect-error a property is no method
defineInterface<{ size: number }>('Bad', { size: 'call' });

// A proxy gives promises and streams.
const files = Files.asInterface(binder, { timeout: 5000 });
expectTypeOf(files).toEqualTypeOf<Remote<Files>>();
expectTypeOf(files.size).toEqualTypeOf<(path: string) => Promise<number>>();
expectTypeOf(files.touch).toEqualTypeOf<(path: string) => void>();
expectTypeOf(files.tail).toEqualTypeOf<(path: string, signal?: AbortSignal) => RemoteStream<string>>();
expectTypeOf(files.watch).returns.toEqualTypeOf<Promise<void>>();
expectTypeOf(files.tail('a')).toExtend<AsyncIterable<string>>();
// @ts-expect-error the argument has the wrong type
void files.size(1);
// @ts-expect-error a proxy is needed of a binder
Files.asInterface({});

interface Results {
  prices(): Observable<number>;
  chunks(): ReadableStream<Uint8Array>;
  lines(): AsyncGenerator<string>;
  later(): Promise<AsyncIterable<number>>;
  maybe(): string | undefined;
  parse(): ReturnType<typeof JSON.parse>;
  unknown(): unknown;
  never(): never;
  list(): number[];
  subscribe(): () => void;
}
const results = defineInterface<Results>('Results', {
  prices: 'stream',
  chunks: 'stream',
  lines: 'stream',
  later: 'call',
  maybe: 'call',
  parse: 'call',
  unknown: 'call',
  never: 'call',
  list: 'call',
  subscribe: 'call',
}).asInterface(binder);
expectTypeOf(results.prices).returns.toEqualTypeOf<RemoteStream<number>>();
expectTypeOf(results.chunks).returns.toEqualTypeOf<RemoteStream<Uint8Array>>();
expectTypeOf(results.lines).returns.toEqualTypeOf<RemoteStream<string>>();
expectTypeOf(results.maybe).returns.toEqualTypeOf<Promise<string | undefined>>();
expectTypeOf(results.subscribe).returns.toEqualTypeOf<Promise<() => Promise<void>>>();

// An implementation may be sync or async, and may stream from any source.
declare const lines: Observable<string>;
declare const plain: Files;
Files.stub(plain);
Files.stub(files);
Files.stub({ size: async (path) => path.length, touch: async () => {}, tail: () => lines, watch() {} });
Files.stub({ ...plain, tail: async () => ['a', 'b'] }, { concurrency: 8, authorize: ({ uid }) => uid === 0 });
// @ts-expect-error the result has the wrong type
Files.stub({ ...plain, size: () => 'large' });
// @ts-expect-error the items have the wrong type
Files.stub({ ...plain, tail: () => [1] });
// @ts-expect-error a method is missing
Files.stub({ size: () => 1 });

// A function that crosses returns void or a promise.
type Taking<Argument> = { run(argument: Argument): Promise<void> };
defineInterface<Taking<() => Promise<number>>>('Good', { run: 'call' });
defineInterface<Taking<{ when: Date; extras: Bundle; to: Messenger; of: IBinder; bytes: Uint8Array }>>(
  'Good',
  { run: 'call' },
);
defineInterface<Taking<Remote<Files>>>('Good', { run: 'call' });
// @ts-expect-error its result cannot come at once
defineInterface<Taking<() => number>>('Bad', { run: 'call' });
// @ts-expect-error nor if it is optional
defineInterface<Taking<(() => number) | undefined>>('Bad', { run: 'call' });
// @ts-expect-error nor inside a value
defineInterface<Taking<{ filters: (() => boolean)[] }>>('Bad', { run: 'call' });
// @ts-expect-error nor as a result
defineInterface<{ run(): Promise<() => number> }>('Bad', { run: 'call' });

// Codecs and validators must fit their parameters.
type Color = 'red' | 'green';
const color = ordinal(['red', 'green']);
interface Brush {
  mix(color: Color, name: string, shades: number[], strength?: number): Color;
}
const shades = { direction: 'out' } as const;
defineInterface<Brush>('Brush', {
  mix: { kind: 'call', code: 1, params: [color, z.string(), shades], returns: color },
});
defineInterface<Brush>('Brush', {
  mix: { kind: 'call', params: [true, valibot.string(), true, z.number().optional()] },
});
// @ts-expect-error the validator gives another type
defineInterface<Brush>('Brush', { mix: { kind: 'call', params: [color, z.number(), true] } });
// @ts-expect-error the codec reads another type
defineInterface<Brush>('Brush', { mix: { kind: 'call', params: [ordinal(['blue']), true, true] } });
// @ts-expect-error a parameter is missing
defineInterface<Brush>('Brush', { mix: { kind: 'call', params: [color] } });
// @ts-expect-error the result has another type
defineInterface<Brush>('Brush', { mix: { kind: 'call', returns: ordinal([1]) } });

interface Tree {
  parent(): Remote<Tree> | null;
  getInterfaceVersion(): number;
}
const Tree: RemoteInterface<Tree> = defineInterface<Tree>(
  'Tree',
  { parent: { kind: 'call', returns: interfaceCodec(() => Tree) } },
  { interfaceVersion: 1 },
);
expectTypeOf(Tree.asInterface(Tree.stub({ parent: () => null })).getInterfaceVersion()).toEqualTypeOf<
  Promise<number>
>();

// `readonly` changes nothing.
interface Log {
  keep(
    time: Readonly<Date>,
    bytes: Readonly<Uint8Array>,
    extras: Readonly<Bundle>,
    seen: Readonly<Set<string>>,
  ): void;
  sum(...numbers: readonly number[]): number;
}
const Log = defineInterface<Log>('Log', { keep: 'oneway', sum: 'call' });
const log = Log.asInterface(Log.stub({ keep() {}, sum: (...numbers) => numbers.length }));
expectTypeOf(log.sum(1, 2)).toEqualTypeOf<Promise<number>>();
// @ts-expect-error a string is no number
void log.sum('1');
// @ts-expect-error the function in it cannot answer at once
defineInterface<{ sort(by: Readonly<{ key(): number }>): void }>('Bad', { sort: 'oneway' });

// Without a type, the table alone names the methods.
const untyped = defineInterface('Untyped', { size: 'call', touch: { kind: 'oneway' }, tail: 'stream' });
const loose = untyped.asInterface(
  untyped.stub({ size: (path: string) => path.length, touch() {}, tail: () => [1] }),
);
expectTypeOf(loose.size('a')).toEqualTypeOf<Promise<unknown>>();
expectTypeOf(loose.tail()).toEqualTypeOf<RemoteStream<unknown>>();
newEmitter(defineChannel('Untyped', { fly: true, paint: [color] }), pipe).fly(5, 12);

// Channels.
interface Duck {
  eat(): void;
  fly(high: number, speed: number): void;
  paint(color: Color): void;
}
const Duck = defineChannel<Duck>('Duck', { eat: true, fly: { code: 7 }, paint: [color] });
expectTypeOf(newEmitter(Duck, pipe)).toEqualTypeOf<Duck>();
newDispatcher(
  Duck,
  { eat() {}, fly: (high) => expectTypeOf(high).toBeNumber(), async paint() {} },
  { weak: true },
);
// @ts-expect-error a method is missing
newDispatcher(Duck, { eat() {} });
// @ts-expect-error a method is missing
defineChannel<Duck>('Duck', { eat: true, fly: true });
// @ts-expect-error a channel method returns nothing
defineChannel<{ weigh(): number }>('Bad', { weigh: true });
// @ts-expect-error not even a promise
defineChannel<{ eat(): Promise<void> }>('Bad', { eat: true });
// @ts-expect-error the enum has other values
defineChannel<Duck>('Duck', { eat: true, fly: true, paint: [ordinal(['red', 'blue'])] });
