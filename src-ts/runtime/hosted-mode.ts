import { NO_CONTEXT, RESOLVED } from '../effect/async-context.js';
import { clockIsFake } from './clock.js';
import type { EventLoop } from './event-loop.js';
import {
  clearHostImmediate,
  clearHostTimeout,
  type HostTimer,
  setFakeTimeout,
  setHostImmediate,
  setHostTimeout,
} from './host-timers.js';
import type { HostAttachment } from './polling-system.js';

/** Fibers and promises that keep waking each other let the host in after this many turns. */
const MICROTASK_TURNS = 64;
/** How often a system that cannot attach to the host is polled, in milliseconds. */
const TICK = 1;

/**
 * Runs an event loop's turns from callbacks of the host's loop, which stays in charge.
 *
 * Those callbacks serve all fibers, so they are set up outside the context of whoever caused a turn.
 */
export class HostedMode {
  private attachment: HostAttachment | undefined = undefined;
  private microtaskQueued = false;
  private microtaskTurns = 0;
  private immediate: HostTimer | undefined = undefined;
  private timeout: HostTimer | undefined = undefined;
  /** The deadline that `timeout` was set for. */
  private timeoutDeadline = 0;
  /** Whether `timeout` keeps the process alive. */
  private timeoutNeeded = false;
  /** Set while a fake timer runs beside `timeout`, which then only notices that the fakes have gone. */
  private clearFake: (() => void) | undefined = undefined;

  constructor(private readonly loop: EventLoop) {}

  /** Asks for a turn soon, from outside one. */
  requestTurn(): void {
    if (this.microtaskQueued || this.immediate !== undefined || this.loop.closed) return;
    if (++this.microtaskTurns > MICROTASK_TURNS) {
      this.setImmediate();
    } else {
      this.microtaskQueued = true;
      RESOLVED.then(this.onMicrotask);
    }
  }

  /** Lets go of the host's loop, until the next turn. */
  stop(): void {
    clearHostImmediate(this.immediate);
    this.immediate = undefined;
    this.clearTimeout();
    this.attachment?.detach();
    this.attachment = undefined;
  }

  private readonly onMicrotask = (): void => {
    this.microtaskQueued = false;
    this.turn(false, 0);
  };

  private readonly onImmediate = (): void => {
    this.immediate = undefined;
    this.microtaskTurns = 0;
    const { loop } = this;
    const skipsAhead = loop.system.now !== undefined && loop.ready.isEmpty;
    this.turn(true, skipsAhead ? (loop.untilNextTimer() ?? 0) : 0);
  };

  private readonly onTimeout = (): void => {
    this.timeout = undefined;
    this.onWake();
  };

  private readonly onWake = (): void => {
    this.microtaskTurns = 0;
    this.turn(true, 0);
  };

  /** Polls first, so that the fibers which an event wakes run in the callback that brought it. */
  private turn(polls: boolean, milliseconds: number): void {
    const { loop } = this;
    if (loop.driven || loop.closed) return;
    loop.driven = true;
    if (polls) this.poll(milliseconds);
    // A poll that woke only callers is spared the look at the clock.
    if (loop.hasWork) loop.runBatch();
    const needsTick = this.park();
    loop.driven = false;

    const virtual = loop.system.now !== undefined;
    if (!loop.ready.isEmpty || (virtual && loop.untilNextTimer() !== undefined)) {
      this.setImmediate();
    } else {
      this.setTimeout(virtual ? undefined : loop.timers.nextDeadline, needsTick);
    }
  }

  /** Leaves the waiting to the host. Returns true if someone waits whom the host cannot see. */
  private park(): boolean {
    const { system, data, failures } = this.loop;
    try {
      if (this.attachment === undefined && system.attach !== undefined) {
        this.attachment = NO_CONTEXT.runInAsyncScope(system.attach, system, data, this.onWake);
      }
      this.attachment?.park();
      if (this.attachment !== undefined) return false;
    } catch (error) {
      failures.report(error);
    }
    return this.poll(0);
  }

  private poll(milliseconds: number): boolean {
    try {
      return this.loop.poll(milliseconds);
    } catch (error) {
      this.loop.failures.report(error);
      return true;
    }
  }

  private setTimeout(timerDeadline: number | undefined, needsTick: boolean): void {
    if (this.clearFake !== undefined || clockIsFake()) this.followFakes(timerDeadline);
    const needed = timerDeadline !== undefined || needsTick;
    const deadline = needsTick ? -Infinity : (timerDeadline ?? Infinity);
    // A timeout that fires early or for nobody costs one empty turn, which is less than moving it.
    if (this.timeout !== undefined && this.timeoutDeadline <= deadline) {
      if (needed === this.timeoutNeeded) return;
      if (needed) this.timeout.ref();
      else this.timeout.unref();
    } else if (needed) {
      clearHostTimeout(this.timeout);
      this.timeoutDeadline = deadline;
      const delay = needsTick ? TICK : Math.ceil(this.loop.untilNextTimer() as number);
      this.timeout = NO_CONTEXT.runInAsyncScope(setHostTimeout, undefined, this.onTimeout, delay);
    }
    this.timeoutNeeded = needed;
  }

  /** Lets a test that moves its fake clock end sleeps. */
  private followFakes(timerDeadline: number | undefined): void {
    this.clearTimeout();
    if (timerDeadline === undefined || !clockIsFake()) return;
    this.clearFake = setFakeTimeout(this.onWake, Math.ceil(this.loop.untilNextTimer() as number));
  }

  private setImmediate(): void {
    this.immediate ??= NO_CONTEXT.runInAsyncScope(setHostImmediate, undefined, this.onImmediate);
  }

  private clearTimeout(): void {
    this.clearFake?.();
    this.clearFake = undefined;
    if (this.timeout === undefined) return;
    clearHostTimeout(this.timeout);
    this.timeout = undefined;
  }
}
