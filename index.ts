export { Driver, type DriverHandlers } from './src-ts/driver/driver.js';
export { Deferred } from './src-ts/effect/deferred.js';
export { Dispatcher } from './src-ts/effect/dispatcher.js';
export { type Either, left, right } from './src-ts/effect/either.js';
export type { Fiber } from './src-ts/effect/fiber.js';
export { IO, type Unmask } from './src-ts/effect/io.js';
export type { Outcome } from './src-ts/effect/outcome.js';
export type { RunOptions } from './src-ts/effect/promise.js';
export { Queue } from './src-ts/effect/queue.js';
export { Ref } from './src-ts/effect/ref.js';
export { Resource } from './src-ts/effect/resource.js';
export type { RetryOptions } from './src-ts/effect/retry.js';
export type { PollerKey } from './src-ts/effect/scheduler.js';
export { Scope } from './src-ts/effect/scope.js';
export { Semaphore } from './src-ts/effect/semaphore.js';
export {
  FileDescriptorPoller,
  type FileDescriptorPollHandle,
  type Interest,
  registerFileDescriptor,
} from './src-ts/io/file-descriptor-poller.js';
export type { ReadinessListener, Selector, Watch } from './src-ts/io/selector.js';
export type {
  HostAttachment,
  PollingSystem,
  PollMetrics,
} from './src-ts/runtime/polling-system.js';
export type { Runtime, RuntimeMetrics, RuntimeOptions } from './src-ts/runtime/runtime.js';
export { SleepSystem } from './src-ts/runtime/sleep-system.js';
export { type SystemStatus, systems } from './src-ts/systems/catalog.js';
export { createRuntime, runPromise, runSync } from './src-ts/systems/default.js';
export { LibuvSystem } from './src-ts/systems/libuv-system.js';
export { MioSystem } from './src-ts/systems/mio-system.js';
export { selectorSystem } from './src-ts/systems/selector-system.js';
export { UringPoller } from './src-ts/systems/uring-poller.js';
export { UringSystem } from './src-ts/systems/uring-system.js';
