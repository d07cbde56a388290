/** The least that a program needs to make calls over `process.send` or `postMessage`. */
export const bare = {
  serve(port, service) {
    port.on('message', ([id, method, a, b]) => {
      const result = service[method](a, b);
      if (id !== 0) port.send([id, result]);
    });
  },
  connect(port) {
    const open = new Map();
    let lastId = 0;
    port.on('message', ([id, result]) => {
      open.get(id)(result);
      open.delete(id);
    });
    const call = (...request) =>
      new Promise((resolve) => {
        open.set(++lastId, resolve);
        port.send([lastId, ...request]);
      });
    return {
      note: (number) => port.send([0, 'note', number]),
      tally: () => call('tally'),
      add: (a, b) => call('add', a, b),
      echo: (value) => call('echo', value),
    };
  },
};
