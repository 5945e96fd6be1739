import { MAX_INT } from '../checks.js';
import { type AsyncContext, captureContext, NO_CONTEXT } from '../effect/async-context.js';
import {
  clearHostTimeout,
  type HostTimer,
  hostNow,
  setBackgroundTimeout,
} from '../runtime/host-timers.js';

/**
 * Calls back after a time without activity, and again after the next activity and silence.
 *
 * `node:http` sets and clears a timeout for each request. So activity and changes of the limit only
 * move a deadline, and the host's timer is left to find that out when it fires.
 */
export class IdleTimer {
  private limit = 0;
  private deadline = 0;
  private context: AsyncContext = NO_CONTEXT;
  private timer: HostTimer | undefined = undefined;
  private firesAt = Infinity;

  constructor(private readonly idle: () => void) {}

  /** Starts anew, for a call in the caller's async context. With 0 there is none. */
  set(milliseconds: number): void {
    this.limit = Math.min(milliseconds, MAX_INT);
    this.context = milliseconds === 0 ? NO_CONTEXT : captureContext();
    this.touch();
  }

  touch(): void {
    if (this.limit === 0) return;
    this.deadline = hostNow() + this.limit;
    if (this.deadline < this.firesAt) this.arm(this.limit);
  }

  stop(): void {
    this.set(0);
    clearHostTimeout(this.timer);
    this.firesAt = Infinity;
  }

  private arm(delay: number): void {
    clearHostTimeout(this.timer);
    this.firesAt = this.deadline;
    this.timer = setBackgroundTimeout(this.fire, delay);
  }

  private readonly fire = (): void => {
    this.firesAt = Infinity;
    if (this.limit === 0) return;
    const left = this.deadline - hostNow();
    if (left > 0) this.arm(left);
    else this.context.runInAsyncScope(this.idle);
  };
}
