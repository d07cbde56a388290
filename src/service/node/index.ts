export { Service } from '../service.js';
export type { Binding, BindingEvents, BindingState, BindOptions, ServiceConnection } from './binding.js';
export type { Registration } from './host.js';
export type { LaunchOptions } from './launcher.js';
export {
  ServiceManager,
  type ServiceManagerEvents,
  type ServiceManagerOptions,
  type StartOptions,
} from './service-manager.js';
