// Three peers in one thread, each joined to the other two by a line that can fail, and a ledger of all that they send.

import assert from 'node:assert/strict';
import { setImmediate as nextTurn, setTimeout as nextTimer } from 'node:timers/promises';
import { DeadObjectError, drain, Message, Messenger } from 'loopwire';
import { createSessionPair } from 'loopwire/testing';
import { Actor } from './actor.js';
import { Line, withTables } from './line.js';
import { Reference } from './reference.js';

const PEERS = [0, 1, 2];
/** Three of these use up a lane's credit. */
const BULK = new Uint8Array(400_000);
const CANCELED = new Error('The caller gave up.');
const THROWN = 'The handler threw.';
/** Each round moves every message a step on, so what is not done after this many never will be. */
const MOST_ROUNDS = 60;

/** One of `list`, by any whole number. */
const nth = (list, number) => list[number % list.length];

export class World {
  #lines = [];
  #actors = [];
  /** By binder, those that a peer only relays too. */
  #references = new Map();
  /** For each peer, the references that it can send to and pass on. */
  #held = PEERS.map(() => new Set());
  /** Every message, by its `what`. */
  #letters = [];
  #unsettled = 0;
  #calls = [];
  #lateAnswers = [];
  #faults = [];

  static async open() {
    const world = new World();
    for (const peer of PEERS) world.create({ peer });
    for (const peer of PEERS) await world.#serve(peer, (peer + 1) % 3);
    return world;
  }

  // What a peer does.

  create({ peer }) {
    const actor = new Actor(peer, (self, message) => this.#handle(self, message));
    actor.looper.on('error', (error) => error.message === THROWN || this.#faults.push(error));
    this.#actors.push(actor);
    const binder = actor.messenger.getBinder();
    this.#references.set(binder, new Reference(binder, actor));
    this.#receive(peer, actor.messenger, actor);
  }

  send({ count, ...contents }) {
    for (let sent = 0; sent < count; sent++) {
      const { letter, message } = this.#write(contents);
      try {
        letter.reference.messenger.send(message);
      } catch (error) {
        this.#failed(letter, error);
      }
    }
  }

  call(contents) {
    const { letter, message } = this.#write(contents);
    const controller = new AbortController();
    this.#calls.push(controller);
    const options = { signal: controller.signal, timeout: Infinity };
    const answered = letter.reference.messenger.request(message, options).then(({ what, obj }) => {
      assert.equal(what, letter.number, 'A call got the answer to another.');
      this.#receive(contents.peer, obj, letter.returned.actor);
    });
    this.#await(answered, letter);
  }

  drain({ peer, target }) {
    const reference = this.#referenceOf(peer, target);
    this.#await(drain(reference.messenger), { reference });
  }

  cancel({ target }) {
    this.#calls.at(-1 - (target % 3))?.abort(CANCELED);
  }

  release({ peer, target }) {
    this.#referenceOf(peer, target).release();
  }

  answer() {
    for (const answer of this.#lateAnswers.splice(0)) answer();
  }

  close({ peer, target }) {
    this.#await(this.#lines[peer].close(target % 2));
  }

  // What befalls an actor, a line or a peer.

  hold({ target }) {
    nth(this.#actors, target).hold();
  }

  lift({ target }) {
    nth(this.#actors, target).lift();
  }

  die({ target }) {
    nth(this.#actors, target).die();
  }

  split({ peer, chunkSize }) {
    this.#lines[peer].faults.chunkSize = chunkSize;
  }

  stall({ peer }) {
    this.#lines[peer].faults.stall();
  }

  resume({ peer }) {
    this.#lines[peer].faults.resume();
  }

  /** For some turns. A delay in milliseconds would make a run depend on the machine. */
  delay({ peer, count }) {
    this.stall({ peer });
    void this.wait({ count }).then(() => this.resume({ peer }));
  }

  cut({ peer, target, count }) {
    this.#lines[peer].cutAfter(count, target % 2);
  }

  crash({ peer }) {
    for (const index of [peer, (peer + 2) % 3]) this.#lines[index].cut();
    for (const actor of this.#actors) if (actor.peer === peer) actor.die();
  }

  async wait({ count }) {
    for (let turn = 0; turn < count; turn++) await nextTurn();
  }

  /** Ends the faults that can end, and checks all that loopwire promises. */
  async check() {
    for (const actor of this.#actors) actor.lift();
    for (const peer of PEERS) this.resume({ peer });
    await this.#eventually(() => {
      assert.equal(this.#unsettled, 0, 'A promise never settled.');
      for (const { reference, arrived, refused } of this.#letters)
        assert.ok(arrived || refused || reference.lossy, 'A message was lost.');
      for (const { binder, deaths, deathsDue, doomed, released } of this.#references.values()) {
        assert.equal(deaths, deathsDue, 'A death was not told exactly once.');
        assert.equal(binder.isBinderAlive(), !doomed && !released, 'A death was missed or made up.');
      }
    });
    await this.#eventually((round) => {
      for (const reference of this.#references.values()) reference.release();
      // For references in messages that were relayed or dropped, which no one here has seen.
      if (round >= 2) globalThis.gc();
      for (const { sessions, wasCut, wasClosed } of this.#lines) {
        for (const session of sessions) {
          assert.equal(session.closed, wasCut || wasClosed, 'A session ended for no reason, or did not end.');
          for (const [name, count] of Object.entries(session.stats()))
            assert.equal(count, 0, `${name} left.`);
        }
      }
    });
  }

  [Symbol.dispose]() {
    for (const peer of PEERS) this.crash({ peer });
  }

  async #serve(server, client) {
    const root = this.#actors[server];
    const pair = await withTables(() => createSessionPair(root.messenger));
    this.#lines[server] = new Line(pair);
    // A warning is how a message that has met a dead object is reported.
    for (const session of [pair.server, pair.client])
      session.on('warning', (warning) => warning instanceof DeadObjectError || this.#faults.push(warning));
    this.#receive(client, new Messenger(pair.client.root), root);
  }

  #referenceOf(peer, number) {
    return nth([...this.#held[peer]], number);
  }

  #receive(peer, messenger, actor) {
    this.#held[peer].add(this.#trace(messenger.getBinder(), actor));
  }

  /** Follows `binder` through its relays, which must lead to `actor`. */
  #trace(binder, actor) {
    if (!this.#references.has(binder)) {
      const line = this.#lines.find((candidate) => candidate?.carries(binder));
      const origin = line.originOf(binder);
      this.#references.set(binder, new Reference(binder, actor, line, origin && this.#trace(origin, actor)));
    }
    const reference = this.#references.get(binder);
    assert.ok(reference.actor === actor, 'A reference arrived as another.');
    return reference;
  }

  #write({ peer, target, bulky, asynchronous, gift, reaction }) {
    const letter = {
      number: this.#letters.length,
      reference: this.#referenceOf(peer, target),
      gift: gift === null ? undefined : this.#referenceOf(peer, gift),
      lane: Number(asynchronous),
      reaction,
    };
    this.#letters.push(letter);
    const message = Message.obtain(null, letter.number, {
      bulk: bulky && BULK,
      gift: letter.gift?.messenger,
    });
    message.setAsynchronous(asynchronous);
    return { letter, message };
  }

  #handle(actor, { what, obj, replyTo }) {
    const letter = this.#letters[what];
    const { reference, lane, gift, reaction } = letter;
    assert.ok(reference.actor === actor, 'A message reached another object.');
    assert.ok(!letter.arrived, 'A message arrived twice.');
    assert.ok(what > reference.lastArrived[lane], 'A message was overtaken.');
    letter.arrived = true;
    reference.lastArrived[lane] = what;
    if (gift) this.#receive(actor.peer, obj.gift, gift.actor);
    if (!replyTo) return;

    letter.returned = this.#referenceOf(actor.peer, what);
    const answer = () => replyTo.send(Message.obtain(null, what, letter.returned.messenger));
    if (reaction === 'throw') throw new Error(THROWN);
    if (reaction === 'later') this.#lateAnswers.push(answer);
    else answer();
  }

  #await(promise, letter) {
    this.#unsettled++;
    void promise.catch((error) => this.#failed(letter, error)).then(() => this.#unsettled--);
  }

  /** A failure needs a cause that the model knows of. */
  #failed(letter = {}, error) {
    const { reference, reaction } = letter;
    const explained =
      error instanceof DeadObjectError
        ? reference?.doomed || reference?.released
        : error === CANCELED || (reaction === 'throw' && error.message === THROWN);
    letter.refused = true;
    if (!explained) this.#faults.push(error);
  }

  async #eventually(check) {
    for (let round = 0; ; round++) {
      this.answer();
      await this.wait({ count: 8 });
      // A session that ends looks at its queues on a timer.
      if (round >= 2) await nextTimer(1);
      if (this.#faults.length > 0) throw this.#faults[0];
      try {
        return check(round);
      } catch (error) {
        if (round === MOST_ROUNDS) throw error;
      }
    }
  }
}
