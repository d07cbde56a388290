// A whole session, from its handshake on, in the extended and the plain protocol, fed a conversation with changes.

import assert from 'node:assert/strict';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { accept, openCalls, recordConversations } from '../conversations.js';
import { overwrite, rearrange, severalTimes } from '../mutate.js';
import { isTyped } from '../verdict.js';

const HEADER_SIZE = 16;
/** Stands between frames where the client waited for the server. */
const PAUSE = Buffer.alloc(0);

function* framesOf(write) {
  for (let at = 0, end; at < write.length; at = end) {
    // A Blob's frame takes several writes, of which the last may be shorter than a header.
    end = write.length - at < HEADER_SIZE ? write.length : at + HEADER_SIZE + write.readUInt32LE(at + 4);
    yield write.subarray(at, end);
  }
  yield PAUSE;
}

const SAMPLES = (await recordConversations()).map(([handshake, ...writes]) => [
  handshake,
  ...writes.flatMap((write) => [...framesOf(write)]),
]);

/** A frame with another body, and a header that agrees with it. */
function resized(random, frame, donor) {
  if (frame.length < HEADER_SIZE) return frame;
  const body = rearrange(random, frame.subarray(HEADER_SIZE), donor, 4);
  const changed = Buffer.concat([frame.subarray(0, HEADER_SIZE), body]);
  changed.writeUInt32LE(body.length, 4);
  return changed;
}

function mutated(random) {
  let frames = [...random.pick(SAMPLES)];
  severalTimes(random, () => {
    // Longer frames are likelier, since they have more to get wrong.
    const [first, second] = [random.below(frames.length), random.below(frames.length)];
    const at = frames[first]?.length > frames[second]?.length ? first : second;
    const donor = random.pick(SAMPLES);
    const choice = random.below(6);
    if (choice === 0 || frames.length === 0) frames = rearrange(random, frames, donor);
    else if (choice === 1) frames[at] = resized(random, frames[at], random.pick(donor));
    else overwrite(random, (frames[at] = Buffer.from(frames[at])));
  });
  return frames;
}

/** A failure is typed, or only adds the name of the call to one that is. */
const isExplained = (error) => isTyped(error) || isTyped(error.cause);

export async function attempt(random) {
  let peer;
  let open = true;
  const errors = [];
  const link = { open: (session) => (peer = session), write() {}, close: () => (open = false) };
  const opening = accept(link).then(
    (session) => session.on('warning', (warning) => errors.push(warning)),
    (error) => void errors.push(error),
  );

  for (const frame of mutated(random)) {
    if (!open) break;
    if (frame === PAUSE) await nextTurn();
    const split = random.below(2) * random.below(frame.length);
    for (const chunk of [frame.subarray(0, split), frame.subarray(split)]) peer.receive(chunk);
  }
  await nextTurn();
  peer.closed();

  const session = await opening;
  const reason = await session?.finished;
  await Promise.all(openCalls);
  for (const error of [...errors, ...(reason ? [reason] : [])]) if (!isExplained(error)) throw error;
  if (!session) return false;
  const { exports, imports, outgoingCalls } = session.stats();
  assert.deepEqual({ exports, imports, outgoingCalls }, { exports: 0, imports: 0, outgoingCalls: 0 });
  return reason?.code !== 'PROTOCOL_ERROR' && errors.length === 0;
}
