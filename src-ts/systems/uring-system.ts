import { type CodedError, tidepollError } from '../errors.js';
import type { Registry } from '../io/registry.js';
import type { PollingSystem } from '../runtime/polling-system.js';
import { NativeSelector } from './native-selector.js';
import { selectorSystem } from './selector-system.js';
import { UringOperations } from './uring-operations.js';
import { UringPoller } from './uring-poller.js';

const ALTERNATIVE = 'MioSystem or LibuvSystem';

/** Why the kernel would refuse a ring with each code. */
const CAUSES: Readonly<Record<string, string>> = {
  EPERM: "a seccomp filter, such as a container's, or kernel.io_uring_disabled forbids it",
  EACCES: 'a security module, such as SELinux, forbids it',
  ENOSYS: 'the kernel was built without it, or a sandbox hides it',
  ENOMEM: 'its queues do not fit the limit on locked memory (ulimit -l)',
  EINVAL: 'it needs Linux 6.0 or later',
};

class UringSelector extends NativeSelector {
  /** Made when a fiber first asks for the poller. */
  operations: UringOperations | undefined = undefined;
}

function open(): UringSelector {
  if (process.platform !== 'linux') {
    const message = `io_uring is part of Linux, and this is ${process.platform}; use ${ALTERNATIVE}`;
    throw tidepollError('UNAVAILABLE', message);
  }
  try {
    return new UringSelector('uring', 'io_uring', ALTERNATIVE);
  } catch (error) {
    const cause = (error as Error).cause as CodedError | undefined;
    const why = cause && CAUSES[cause.code];
    if (why === undefined) throw error;
    const message = `io_uring is blocked here (${cause?.code}): ${why}; use ${ALTERNATIVE}`;
    throw tidepollError('UNAVAILABLE', message, cause);
  }
}

const readiness = selectorSystem('uring', open) as PollingSystem<Registry<UringSelector>>;

const system: PollingSystem<Registry<UringSelector>> = {
  ...readiness,

  makePoller(key, access) {
    if (key !== UringPoller) return readiness.makePoller(key, access);
    const registry = access();
    registry.selector.operations = new UringOperations(registry, access);
    return registry.selector.operations.makePoller();
  },

  poll(registry, nanos, reportFailure) {
    try {
      // Also with nothing registered: a canceled request's completion would keep waking the host.
      registry.select(registry.waits > 0 ? nanos : Math.max(nanos, 0), reportFailure);
    } finally {
      registry.selector.operations?.deliver();
    }
    return registry.waits > 0;
  },

  closePollData(registry) {
    registry.selector.operations?.close();
    readiness.closePollData(registry);
  },
};

/** io_uring, on Linux 6.0 or later. Beside `FileDescriptorPoller` it offers {@link UringPoller}. */
export const UringSystem: PollingSystem = system;
