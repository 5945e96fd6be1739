/**
 * Wakes the readers of all connections that one poll of Node's loop has decrypted for, together.
 *
 * Node reports each connection in a callback of its own. To wake its reader there would cost a turn of
 * the runtime for each message, with caches that a system call has just left cold.
 */

import { NO_CONTEXT } from '../../effect/async-context.js';
import type { OperationLane } from '../../io/operation-lane.js';
import { setHostImmediate } from '../../runtime/host-timers.js';

const due: OperationLane[] = [];

function notifyAll(): void {
  for (const lane of due) lane.notify();
  due.length = 0;
}

/** Notifies `lane` once Node's poll is over. */
export function notifyAfterPoll(lane: OperationLane): void {
  if (due.push(lane) === 1) NO_CONTEXT.runInAsyncScope(setHostImmediate, undefined, notifyAll);
}
