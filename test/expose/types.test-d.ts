import type { Observable } from 'rxjs';
import { expectTypeOf } from 'vitest';
import {
  asBinder,
  defineInterface,
  expose,
  type Exposed,
  type IBinder,
  type Messenger,
  type RemoteStream,
  wrap,
  type Wrapped,
} from '../../src/index.js';

declare const binder: IBinder;

class OpenFile {
  position = 0;
  read(count: number): string {
    return ''.padEnd(count);
  }
  get size(): number {
    return 0;
  }
  _secret(): void {}
  protected inner(): void {}
}
interface Tree {
  name: string;
  file?: Exposed<OpenFile>;
  children: Tree[];
}
type Json = string | number | Json[] | { [key: string]: Json };
interface Listener {
  changed(path: string): void;
}

declare const service: {
  version: string;
  size(path: string, follow?: boolean): number;
  touch(): void;
  fail(): never;
  parse(): ReturnType<typeof JSON.parse>;
  unknown(): Promise<unknown>;
  json(value: Json): Json;
  tail(signal?: AbortSignal): AsyncGenerator<string>;
  lines(): Generator<number>;
  prices(): Observable<number>;
  later(): Promise<ReadableStream<Uint8Array>>;
  open(): Promise<Exposed<OpenFile> | null>;
  each(): AsyncIterable<{ file: Exposed<OpenFile> }>;
  tree(): Tree;
  pair(): [number, Map<string, Exposed<OpenFile>[]>];
  values(): { when: Date; blob: Blob; bytes: Uint8Array; messenger: Messenger; binder: IBinder };
  adder(): (amount: number) => number;
  listen(options: { listeners: Wrapped<Listener>[] }): void;
  close(file: Exposed<OpenFile>): void;
  visit(visitor: (file: Exposed<OpenFile>) => Promise<boolean>): void;
  draw(file: File, canvas: OffscreenCanvas, ...sizes: number[]): void;
  sum(numbers: AsyncIterable<number>): number;
  then(): void;
};
const api = wrap<typeof service>(binder, { timeout: 5000 });

// Each method gives a promise or a stream.
expectTypeOf(api.size).toEqualTypeOf<(path: string, follow?: boolean) => Promise<number>>();
expectTypeOf(api.touch()).toEqualTypeOf<Promise<void>>();
expectTypeOf(api.fail()).toEqualTypeOf<Promise<never>>();
expectTypeOf(api.parse()).toBeAny();
expectTypeOf(api.unknown()).toEqualTypeOf<Promise<unknown>>();
expectTypeOf(await api.json({ a: [1, { b: 'c' }] })).toExtend<Json>();
expectTypeOf(api.tail(new AbortController().signal)).toEqualTypeOf<RemoteStream<string>>();
expectTypeOf(api.lines()).toEqualTypeOf<RemoteStream<number>>();
expectTypeOf(api.prices()).toEqualTypeOf<RemoteStream<number>>();
expectTypeOf(api.later()).toExtend<RemoteStream<Uint8Array>>();
expectTypeOf(await api.later()).toEqualTypeOf<RemoteStream<Uint8Array>>();
expectTypeOf(api.values()).toEqualTypeOf<Promise<ReturnType<typeof service.values>>>();
expectTypeOf(api.draw).parameters.toEqualTypeOf<[File, OffscreenCanvas, ...number[]]>();
expectTypeOf((await api.adder())(1)).toEqualTypeOf<Promise<number>>();
void api.sum(api.lines());
// @ts-expect-error the argument has the wrong type
void api.size(1);

// Only methods can be reached.
expectTypeOf<Extract<keyof typeof api, 'version' | 'then'>>().toBeNever();
expectTypeOf<Extract<keyof Wrapped<OpenFile>, string>>().toEqualTypeOf<'read'>();

// An exposed object arrives wrapped, at any depth.
using file = (await api.open())!;
expectTypeOf(file).toEqualTypeOf<Wrapped<OpenFile>>();
expectTypeOf(api.each()).toEqualTypeOf<RemoteStream<{ file: Wrapped<OpenFile> }>>();
expectTypeOf((await api.tree()).children[0]!.children[0]!.file).toEqualTypeOf<
  Wrapped<OpenFile> | undefined
>();
expectTypeOf(await api.pair()).toEqualTypeOf<[number, Map<string, Wrapped<OpenFile>[]>]>();
void api.visit((visited) => (expectTypeOf(visited).toEqualTypeOf<Wrapped<OpenFile>>(), true));

// What a service gets wrapped is sent exposed, and its own objects are sent as their proxies.
void api.listen({ listeners: [expose({ changed(_path: string) {} })] });
// @ts-expect-error a plain object would be copied
void api.listen({ listeners: [{ changed() {} }] });
// @ts-expect-error it lacks the method
void api.listen({ listeners: [expose({})] });
void api.close(file);

// The type comes from an exposed object, a proxy or a type argument. With none, anything goes.
expectTypeOf(wrap(expose(new OpenFile()))).toEqualTypeOf<Wrapped<OpenFile>>();
expectTypeOf(wrap(file, { timeout: 1 })).toEqualTypeOf<Wrapped<OpenFile>>();
expectTypeOf(wrap<Exposed<OpenFile>>(binder)).toEqualTypeOf<Wrapped<OpenFile>>();
expectTypeOf(wrap(binder)).toBeAny();
expectTypeOf(expose(new OpenFile()).target).toEqualTypeOf<OpenFile>();
expectTypeOf(expose({})).toExtend<IBinder>();
asBinder(file).linkToDeath(() => {});

// A table's proxy works with `using` if its interface says so, and neither the table nor the stub changes.
interface Handle extends Disposable {
  read(): string;
}
const Handle = defineInterface<Handle>('example.Handle', { read: 'call' });
using handle = Handle.asInterface(Handle.stub({ read: () => '' }));
void handle.read();
