import { checkRange, mismatch } from '../../base/checks.js';
import type { BundleLayout } from '../../parcel/layout/layout.js';
import { WIRE_VERSION } from '../handshake.js';

/** What applies only if the peer turns out to be Android's libbinder. Between loopwire peers it is ignored. */
export interface LibbinderOptions {
  /**
   * The Android release whose Bundles the peer reads and writes, which the wire does not reveal. Default: that of
   * `platformVersion`, or else 16 at wire version 2, and 13 below it.
   */
  bundleLayout?: BundleLayout | undefined;
  /** The peer's API level, such as `34` or `'35.6'`, for interfaces whose codes differ by release. Default: unknown. */
  platformVersion?: number | string | undefined;
  /** The most calls that the client may have open at once, each on a socket of its own. Default: 10. */
  forwardConnections?: number | undefined;
  /** The sockets that a client opens for the server's calls, each for one at a time. Default: 2. */
  reverseConnections?: number | undefined;
  /** @internal The highest wire version to agree on. */
  wireVersion?: number | undefined;
  /** @internal False to neither offer nor accept the loopwire extension, as libbinder itself. */
  extension?: boolean | undefined;
}

/** @internal `LibbinderOptions`, checked and with their defaults. */
export interface LibbinderSettings {
  readonly bundleLayout: BundleLayout | undefined;
  readonly platformVersion: string | undefined;
  readonly forwardConnections: number;
  readonly reverseConnections: number;
  readonly wireVersion: number;
  readonly extension: boolean;
}

/** @internal The most connections of each kind in one session. */
export const MAX_CONNECTIONS = 256;

/** @internal Checks `options`, and fills in what it leaves out. */
export function toLibbinderSettings(options: LibbinderOptions = {}): LibbinderSettings {
  if (typeof options !== 'object' || options === null) throw mismatch('libbinder', 'an object', options);
  const { bundleLayout, platformVersion, forwardConnections = 10, reverseConnections = 2 } = options;
  if (bundleLayout !== undefined && ![12, 13, 16].includes(bundleLayout)) {
    throw mismatch('libbinder.bundleLayout', '12, 13 (also for Android 14 and 15) or 16', bundleLayout);
  }
  const label = platformVersion === undefined ? undefined : String(platformVersion);
  if (label !== undefined && !/^\d+(\.\d+)?$/.test(label)) {
    throw mismatch('libbinder.platformVersion', "an API level, such as 34 or '35.6'", platformVersion);
  }
  return {
    bundleLayout: bundleLayout ?? (label === undefined ? undefined : bundlesOf(parseInt(label, 10))),
    platformVersion: label,
    forwardConnections: checkRange(forwardConnections, 1, MAX_CONNECTIONS, 'libbinder.forwardConnections'),
    reverseConnections: checkRange(reverseConnections, 0, MAX_CONNECTIONS, 'libbinder.reverseConnections'),
    wireVersion: options.wireVersion ?? WIRE_VERSION,
    extension: options.extension ?? true,
  };
}

function bundlesOf(apiLevel: number): BundleLayout {
  return apiLevel >= 36 ? 16 : apiLevel >= 33 ? 13 : 12;
}
