// A pool or a kept connection, with servers in this thread that can fail, and a record of every typed call.

import assert from 'node:assert/strict';
import { setImmediate as nextTurn, setTimeout as nextTimer } from 'node:timers/promises';
import { DeadObjectError, defineInterface, drain } from 'loopwire';
import { createSessionPair } from 'loopwire/testing';

const Work = defineInterface('test.Work', { run: 'call', note: 'oneway', list: 'stream' });
const CANCELED = new Error('The caller gave up.');
const THROWN = 'The method threw.';
/** Two of these use up a lane's credit. */
const BULK = new Uint8Array(600_000);
/** Each round moves every call a step on, so what is not done after this many never will be. */
const MOST_ROUNDS = 400;

export class SupervisedWorld {
  #owner;
  #concurrency;
  #servers = [];
  /** Every call, by its number. */
  #calls = [];
  #controllers = [];
  #lateAnswers = [];
  #lateOpenings = [];
  /** What the next openings do. */
  #openings = [];
  #unsettled = 0;
  #closed = false;
  #faults = [];

  /** `create` makes the pool or the connection, which runs at most `concurrency` calls in a session. */
  constructor(create, concurrency) {
    this.#concurrency = concurrency;
    this.#owner = create(() => this.#open());
    this.#owner.on('warning', (warning) => warning instanceof DeadObjectError || this.#faults.push(warning));
  }

  call({ reaction, abortable, bulky }) {
    const { number, call, work } = this.#begin(abortable);
    const answered = work.run(number, reaction, bulky && BULK).then((answer) => {
      assert.equal(answer, number, 'A call got the answer to another.');
    });
    this.#await(answered, call);
  }

  send() {
    const { number, call, work } = this.#begin(false);
    call.oneway = true;
    this.#await((async () => work.note(number))(), call);
  }

  stream({ abortable, count }) {
    const { number, call, work } = this.#begin(abortable);
    const read = async () => {
      let next = 0;
      for await (const item of work.list(number, count * 4))
        assert.equal(item, next++, 'An item is out of order.');
      assert.equal(next, count * 4, 'A stream ended early.');
    };
    this.#await(read(), call);
  }

  drain() {
    this.#await(drain(this.#owner.root));
  }

  cancel({ target }) {
    this.#controllers.at(-1 - (target % 3))?.abort(CANCELED);
  }

  answer() {
    for (const finish of [...this.#lateAnswers.splice(0), ...this.#lateOpenings.splice(0)]) finish();
  }

  spoilOpening({ how }) {
    this.#openings.push(how);
  }

  cut({ target }) {
    this.#lose(target)?.line.cut();
  }

  leave({ target }) {
    const pair = this.#lose(target);
    if (pair) this.#await(pair.server.close());
  }

  stall({ target }) {
    this.#recent(target)?.pair?.line.stall();
  }

  resume() {
    for (const { pair } of this.#servers) pair?.line.resume();
  }

  close({ force }) {
    this.#closed = true;
    this.#await(this.#owner.close(force ? { signal: AbortSignal.abort() } : { timeout: Infinity }));
  }

  async wait({ count }) {
    for (let turn = 0; turn < count; turn++) await nextTurn();
  }

  /** Lets a restart happen, which waits on a timer. */
  tick() {
    return nextTimer(1);
  }

  /** Ends the faults, and checks that all settles and nothing is left. */
  async check() {
    if (!this.#closed) this.call({ reaction: 'answer' });
    await this.#eventually(() => {
      assert.equal(this.#unsettled, 0, 'A promise never settled.');
      if (this.#closed || this.#servers.some(({ lost }) => lost)) return;
      for (const { oneway, server } of this.#calls) assert.ok(!oneway || server, 'A one-way call was lost.');
      const { running = 0, waiting = 0 } = this.#owner.stats?.() ?? {};
      assert.equal(running + waiting, 0, 'A slot was never freed.');
    });
    this.close({});
    await this.#eventually(() => {
      assert.equal(this.#unsettled, 0, 'close() never settled.');
      for (const { pair } of this.#servers) assert.ok(pair?.client.closed, 'A session was left open.');
    });
  }

  [Symbol.dispose]() {
    void this.#owner.close({ timeout: 0 });
  }

  async #open() {
    const how = this.#openings.shift();
    if (how === 'refuse') throw new Error('Refused.');
    const server = { running: 0, last: -1, lost: false };
    this.#servers.push(server);
    server.pair = await createSessionPair(this.#serve(server));
    if (how === 'drop') this.cut({ target: this.#servers.length - 1 - this.#servers.indexOf(server) });
    if (how === 'late') await new Promise((resolve) => this.#lateOpenings.push(resolve));
    return server.pair.client;
  }

  #serve(server) {
    const arrive = (number) => {
      const call = this.#calls[number];
      if (call.server) this.#faults.push(new Error('A call ran twice.'));
      if (number < server.last) this.#faults.push(new Error('A call was overtaken.'));
      if (server.running >= this.#concurrency) this.#faults.push(new Error('A session ran too many calls.'));
      call.server = server;
      server.last = number;
    };
    return Work.stub({
      run: async (number, reaction) => {
        arrive(number);
        if (reaction === 'throw') throw new Error(THROWN);
        if (reaction === 'crash')
          this.cut({ target: this.#servers.length - 1 - this.#servers.indexOf(server) });
        server.running++;
        if (reaction === 'later') await new Promise((resolve) => this.#lateAnswers.push(resolve));
        server.running--;
        return number;
      },
      note: arrive,
      list(number, length) {
        arrive(number);
        return Array.from({ length }, (_, index) => index);
      },
    });
  }

  #recent(target) {
    return this.#servers.at(-1 - target);
  }

  #lose(target) {
    const server = this.#recent(target);
    if (!server?.pair) return undefined;
    server.lost = true;
    return server.pair;
  }

  #begin(abortable) {
    const call = {};
    const controller = abortable ? new AbortController() : undefined;
    if (controller) this.#controllers.push(controller);
    const work = Work.asInterface(this.#owner.root, { signal: controller?.signal });
    return { number: this.#calls.push(call) - 1, call, work };
  }

  #await(promise, call = {}) {
    this.#unsettled++;
    void promise.catch((error) => this.#failed(call, error)).then(() => this.#unsettled--);
  }

  /** A failure needs a cause: a call that ran fails only with its own server, and any other with some server. */
  #failed({ server }, error) {
    const dead = this.#closed || (server ? server.lost : this.#servers.some(({ lost }) => lost));
    const explained =
      error instanceof DeadObjectError ? dead : error === CANCELED || error.message === THROWN;
    if (!explained) this.#faults.push(error);
  }

  async #eventually(check) {
    for (let round = 0; ; round++) {
      this.answer();
      this.resume();
      await this.wait({ count: 8 });
      if (round >= 1) await this.tick();
      if (this.#faults.length > 0) throw this.#faults[0];
      try {
        return check();
      } catch (error) {
        if (round === MOST_ROUNDS) throw error;
      }
    }
  }
}
