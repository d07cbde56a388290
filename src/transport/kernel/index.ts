export { type BinderDevice, type DeviceEvents, type DeviceStats, openDevice } from './device.js';
export type { AndroidServiceManager } from './manager/service-manager.js';
export type { DeviceOptions } from './settings.js';
