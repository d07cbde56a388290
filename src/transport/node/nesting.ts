import { AsyncLocalStorage } from 'node:async_hooks';
import { Nesting } from '../../session/libbinder/nesting.js';

/** One for all sessions and devices, since a call from one peer may cause a call to another. */
export const nesting = /* @__PURE__ */ new Nesting(/* @__PURE__ */ new AsyncLocalStorage());
