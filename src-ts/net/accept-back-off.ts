/** When a listener accepts again after a failure. */

import type { SystemError } from '../errors.js';
import { backOff } from '../io/back-off.js';
import { hasCode } from './failures.js';

/**
 * Whether a later accept may succeed. Most failures pass: a shortage of descriptors or memory, a
 * firewall's refusal, a connection that cannot be registered.
 */
function mayPass(error: unknown): boolean {
  const { syscall } = (error ?? {}) as Partial<SystemError>;
  if (syscall !== 'accept') return syscall !== undefined;
  return !hasCode(error, ['EBADF', 'EINVAL', 'ENOTSOCK', 'ENOTSUP']);
}

/** The milliseconds to pause after `error` and `failures` before it, or nothing if it is for good. */
export function pauseAfter(error: unknown, failures: number): number | undefined {
  return mayPass(error) ? backOff(failures) : undefined;
}
