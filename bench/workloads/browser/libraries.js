// Each library over a dedicated worker. `serve` gets the service, and `connect` gives `{ note, tally, add, echo }`.
import { expose, wrap } from 'comlink';
import { defineInterface, openSession } from 'loopwire';
import { bare } from '../remote/bare.js';

const Service = defineInterface('bench.Service', {
  note: 'oneway',
  tally: 'call',
  add: 'call',
  echo: 'call',
});

const methodsOf = ({ note, tally, add, echo }) => ({ note, tally, add, echo });

const portOf = (endpoint) => ({
  on: (type, receive) => endpoint.addEventListener(type, ({ data }) => receive(data)),
  send: (message) => endpoint.postMessage(message),
});

export const libraries = {
  loopwire: {
    serve: (scope, service) => void openSession(scope, { root: Service.stub(service) }),
    async connect(worker) {
      const proxy = Service.asInterface((await openSession(worker)).root);
      return { sender: proxy, ...methodsOf(proxy) };
    },
  },
  Comlink: {
    serve: (scope, service) => expose(service, scope),
    connect: (worker) => methodsOf(wrap(worker)),
  },
  postMessage: {
    serve: (scope, service) => bare.serve(portOf(scope), service),
    connect: (worker) => bare.connect(portOf(worker)),
  },
};
