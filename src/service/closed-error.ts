import { DeadObjectError } from '../base/errors.js';

/** A way to services that its own user has closed. Unlike after other deaths, another try cannot help. */
export class ClosedError extends DeadObjectError {}
