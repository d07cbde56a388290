import { vi } from 'vitest';
import { ReferenceTable } from '../../../src/session/reference-table.js';

/** Runs `open`, and resolves to the session pair that it gives, with the private reference tables of its two ends. */
export async function withTables(open) {
  const spies = ['send', 'receive'].map((method) => vi.spyOn(ReferenceTable.prototype, method));
  try {
    // The server sends its root, and the client receives it.
    return { ...(await open()), tables: spies.map(({ mock }) => mock.contexts[0]) };
  } finally {
    for (const spy of spies) spy.mockRestore();
  }
}

/** The connection between two peers, with what has been done to it. */
export class Line {
  wasCut = false;
  wasClosed = false;

  constructor({ server, client, line, tables }) {
    this.tables = tables;
    this.sessions = [server, client];
    this.faults = line;
  }

  /** Whether `binder` is a proxy of one of this line's sessions. */
  carries(binder) {
    return this.sessions.some(({ layout }) => layout === binder.layout);
  }

  /** The binder that the other end has exported for `proxy`, if it still has. */
  originOf({ entry }) {
    return this.tables.map((table) => table.findExported(entry.owner, entry.id)).find(Boolean)?.binder;
  }

  cut() {
    this.wasCut = true;
    this.faults.cut();
  }

  /** Cuts the line when `count` more chunks have reached one end, which is inside a frame if they are small. */
  cutAfter(count, side) {
    const { peer } = this.faults.ends[side];
    const { receive } = peer;
    peer.receive = (bytes) => {
      receive(bytes);
      if (--count === 0) this.cut();
    };
  }

  close(side) {
    this.wasClosed = true;
    return this.sessions[side].close({ timeout: Infinity });
  }
}
