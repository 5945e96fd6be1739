import type { PollingSystem } from './polling-system.js';

/** Timers alone. It needs no addon, and offers no `FileDescriptorPoller`. */
export const SleepSystem: PollingSystem = {
  name: 'sleep',
  makePollData: () => undefined,
  closePollData() {},
  makePoller: () => undefined,
  poll(_data, nanos) {
    if (nanos > 0) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, nanos / 1e6);
    return false;
  },
};
