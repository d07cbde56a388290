import { DeadObjectError } from '../base/errors.js';

/** The user has closed this `ServiceManager`. Unlike other `DeadObjectError`s, a retry cannot help. */
export class ClosedError extends DeadObjectError {}
