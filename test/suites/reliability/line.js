/** The connection between two peers, with what has been done to it. */
export class Line {
  wasCut = false;
  wasClosed = false;

  constructor({ server, client, line }) {
    this.sessions = [server, client];
    this.faults = line;
  }

  /** Whether `binder` is a proxy of one of this line's sessions. */
  carries(binder) {
    return this.sessions.some(({ layout }) => layout === binder.layout);
  }

  /** The binder that the other end has exported for `proxy`, if it still has. */
  originOf({ entry }) {
    return this.sessions.map(({ table }) => table.findExported(entry.owner, entry.id)).find(Boolean)?.binder;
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
