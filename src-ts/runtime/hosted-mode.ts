import { NO_CONTEXT, RESOLVED } from '../effect/async-context.js';
import { clockIsFake } from './clock.js';
import { type EventLoop, State } from './event-loop.js';
import {
  clearHostImmediate,
  clearHostTimeout,
  type HostTimer,
  nextTick,
  setFakeTimeout,
  setHostImmediate,
  setHostTimeout,
} from './host-timers.js';
import type { HostAttachment } from './polling-system.js';

/** How often a system that cannot attach to the host is polled, in milliseconds. */
const TICK = 1;
/** In place of a poll's timeout. */
export const NO_POLL = -1;

/** `PollingSystem.attach` as it is called. tidepoll's own systems use the last argument. */
type Attach = (data: unknown, wake: () => void, host: HostedMode) => HostAttachment | undefined;

/**
 * Runs an event loop's turns from callbacks of the host's loop, which stays in charge.
 *
 * Those callbacks serve all fibers, so they are set up outside the context of whoever caused a turn.
 */
export class HostedMode {
  private attachment: HostAttachment | undefined = undefined;
  /** Whether a microtask or a tick is on its way to run a turn. */
  private requested = false;
  private immediate: HostTimer | undefined = undefined;
  private timeout: HostTimer | undefined = undefined;
  /** The deadline that `timeout` was set for. */
  private timeoutDeadline = 0;
  /** Whether `timeout` keeps the process alive. */
  private timeoutNeeded = false;
  /** Set while a fake timer runs beside `timeout`, which then only notices that the fakes have gone. */
  private clearFake: (() => void) | undefined = undefined;

  constructor(readonly loop: EventLoop) {}

  /** Asks for a turn: in a microtask, or after the host's own work if the budget is spent. */
  requestTurn(): void {
    if (this.requested || this.immediate !== undefined) return;
    if (this.loop.budget.spend()) {
      this.requested = true;
      RESOLVED.then(this.onMicrotask);
    } else this.setImmediate();
  }

  /** What a polling system calls. It may be anybody's code, so callbacks follow in a tick. */
  readonly wake = (): void => {
    if (this.beginTurn(true)) this.runTurn(0, false);
  };

  /** Returns false if a turn is running. If not, events may be delivered, and `runTurn` must follow. */
  beginTurn(fromHost: boolean): boolean {
    const { loop } = this;
    if (loop.state === State.Running) return false;
    loop.state = State.Running;
    if (fromHost) loop.budget.renew();
    return true;
  }

  /** With `mayCall`, what a callback throws here is an uncaught exception, as it has to be. */
  runTurn(pollTimeout: number, mayCall: boolean): void {
    const { loop } = this;
    if (pollTimeout !== NO_POLL && !loop.closed) this.poll(pollTimeout);
    loop.runFibers();
    loop.state = State.Calling;
    try {
      if (mayCall) loop.callbacks.run();
    } finally {
      loop.state = State.Running;
      loop.flush();
      this.park();
    }
  }

  /** Lets go of the host's loop, until the next turn. */
  stop(): void {
    clearHostImmediate(this.immediate);
    this.immediate = undefined;
    this.clearTimeout();
    this.attachment?.detach();
    this.attachment = undefined;
    if (this.loop.callbacks.size > 0) this.requestTurn();
  }

  /** Callbacks wait for a tick: as between two of Node's own events, all promises go on first. */
  private readonly onMicrotask = (): void => {
    if (this.loop.callbacks.size > 0) nextTick(this.runRequested, true);
    else this.runRequested(false);
  };

  private readonly runRequested = (mayCall: boolean): void => {
    this.requested = false;
    if (this.beginTurn(false)) this.runTurn(NO_POLL, mayCall);
  };

  private readonly onImmediate = (): void => {
    this.immediate = undefined;
    const { loop } = this;
    const skipsAhead = loop.virtual && !loop.closed && loop.ready.isEmpty;
    if (this.beginTurn(true)) this.runTurn(skipsAhead ? (loop.untilNextTimer() ?? 0) : 0, true);
  };

  private readonly onTimeout = (): void => {
    this.timeout = undefined;
    this.wake();
  };

  /** Leaves the waiting to the host, and sees to it that the next turn comes. */
  private park(): void {
    const { loop } = this;
    const needsTick = !loop.closed && this.parkSystem();
    loop.state = State.Parked;
    if (loop.callbacks.size > 0 || !loop.ready.isEmpty) this.requestTurn();
    else if (loop.closed) return;
    else if (loop.virtual && loop.untilNextTimer() !== undefined) this.setImmediate();
    else this.setTimeout(loop.virtual ? undefined : loop.timers.nextDeadline, needsTick);
  }

  /** Returns true if someone waits whom the host cannot see. */
  private parkSystem(): boolean {
    try {
      this.attachment ??= this.attach();
      this.attachment?.park();
      if (this.attachment !== undefined) return false;
    } catch (error) {
      this.loop.failures.report(error);
    }
    return this.poll(0);
  }

  private attach(): HostAttachment | undefined {
    const { system, data } = this.loop;
    const attach: Attach | undefined = system.attach;
    return attach && NO_CONTEXT.runInAsyncScope(attach, system, data, this.wake, this);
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
    const needed = timerDeadline !== undefined || needsTick;
    if (!needed && !this.timeoutNeeded) return;
    if (this.clearFake !== undefined || clockIsFake()) this.followFakes(timerDeadline);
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
    this.clearFake = setFakeTimeout(this.wake, Math.ceil(this.loop.untilNextTimer() as number));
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
