import { MAX_INT } from '../../checks.js';
import { NO_CONTEXT } from '../../effect/async-context.js';
import { SignaledRegistration } from '../../io/signaled-registration.js';
import { type HostTimer, setHostTimeout } from '../../runtime/host-timers.js';

/** The registrations of this thread that keep the process alive, and the timer that does it for them. */
let count = 0;
let timer: HostTimer | undefined;

function startTimer(): HostTimer {
  timer = NO_CONTEXT.runInAsyncScope(setHostTimeout, undefined, startTimer, MAX_INT);
  return timer;
}

/**
 * Stands in for the poller's registration of a socket that Node reads. The socket's own `ref` would
 * cost two calls into C++ for each message, and does nothing while the socket is not reading.
 */
export class KeepAliveRegistration extends SignaledRegistration {
  private counts = false;

  override keepAlive(reads: boolean, writes: boolean): void {
    const counts = (reads || writes) && !this.released;
    if (counts === this.counts) return;
    this.counts = counts;
    if (counts && count++ === 0) (timer ?? startTimer()).ref();
    else if (!counts && --count === 0) timer?.unref();
  }
}
