import { Bundle } from '../bundle/bundle.js';
import { Message } from '../message/message.js';
import { Messenger } from '../messenger/messenger.js';
import { MESSENGER_DESCRIPTOR } from '../pipe/binder-pipe.js';
import { quote } from '../service/node/directory.js';
import { CommandError } from './exit-status.js';
import { type LookupFlags, withService } from './lookup.js';
import { parseValue, printValue } from './values.js';

/** The options of `loopwire send`. */
export interface SendFlags extends LookupFlags {
  what: number;
  arg1: number;
  arg2: number;
  obj?: string;
  data?: string;
  reply?: boolean;
}

/** Runs `loopwire send`. */
export function send(name: string, flags: SendFlags): Promise<void> {
  const { json, timeout } = flags;
  const message = Message.obtain(null, flags.what, flags.arg1, flags.arg2);
  if (flags.obj !== undefined) message.obj = parseValue(flags.obj, '--obj');
  if (flags.data !== undefined) message.setData(parseBundle(flags.data));

  return withService(name, flags, async (binder) => {
    // Check first: a one-way message to any other binder would fail in the service, unseen by this process.
    const descriptor = await binder.getInterfaceDescriptor({ timeout });
    if (descriptor !== MESSENGER_DESCRIPTOR) {
      throw new CommandError(
        'USAGE',
        `${quote(name)} is no Messenger, but ${quote(descriptor)}. Use 'loopwire call'.`,
      );
    }
    const messenger = new Messenger(binder);
    if (flags.reply) {
      const answer = await messenger.request(message, { timeout });
      const { what, arg1, arg2, obj } = answer;
      await printValue({ what, arg1, arg2, obj, data: answer.peekData() }, json);
    } else {
      messenger.send(message);
      if (json) await printValue(null, true);
    }
  });
}

function parseBundle(text: string): Bundle {
  const entries = parseValue(text, '--data');
  if (typeof entries === 'object' && entries !== null && !Array.isArray(entries)) return Bundle.from(entries);
  throw new CommandError('USAGE', `--data must be a JSON object, as in '{"key": 1}'.`);
}
