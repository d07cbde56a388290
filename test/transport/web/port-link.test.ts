import { MessageChannel } from 'node:worker_threads';
import { expect, it, onTestFinished, vi } from 'vitest';
import { PortLink } from '../../../src/transport/web/port-link.js';
import { nodePort } from '../../../src/transport/web/ports.js';

// Chromium evicts a page from the back/forward cache when a shared worker posts to it.
it('a link posts nothing to a peer that has said goodbye', async () => {
  const { port1, port2 } = new MessageChannel();
  onTestFinished(() => port1.close());
  const [leaving, staying] = await Promise.all([port1, port2].map((port) => PortLink.pair(nodePort(port))));
  const post = vi.spyOn(port2, 'postMessage');
  const closed = new Promise((closed) => staying.open({ closed, receive() {}, drained() {}, flush() {} }));
  leaving.close();
  expect(String(await closed)).toMatch(/The peer has left/);
  staying.close();
  expect(post).not.toHaveBeenCalled();
});
