import { MAX_INT } from '../checks.js';
import { NO_CONTEXT } from '../effect/async-context.js';
import type { RunningFiber } from '../effect/fiber.js';
import { Exit } from '../effect/outcome.js';
import type { Callback, PollerKey, Scheduler, Timer } from '../effect/scheduler.js';
import { countTracingRuntime } from '../effect/tracing.js';
import { runtimeShutDown } from '../errors.js';
import { Budget } from './budget.js';
import { sleepersNow } from './clock.js';
import type { Failures } from './failures.js';
import { HostedMode } from './hosted-mode.js';
import type { PollingSystem } from './polling-system.js';
import { CallbackQueue, LiveFibers, RunQueue } from './queues.js';
import { Timers } from './timers.js';

/** The fibers' steps between two checks of the budget. */
const STEPS_PER_CHECK = 1024;

/** What an event loop is doing. */
export const enum State {
  /** Nothing: new work has to ask for a turn. */
  Parked,
  /** It polls, runs fibers or parks, and cannot be entered again. */
  Running,
  /** It runs callbacks, which may call `runSync`. */
  Calling,
}

/**
 * One thread's fibers, callbacks, timers and PollData, and the phases of a turn:
 *
 *     poll -> timers -> fibers -> callbacks -> flush -> park
 *
 * Its mode, hosted or owned, decides when a turn runs and how it parks. See docs/design.md.
 */
export class EventLoop implements Scheduler {
  readonly data: unknown;
  readonly ready = new RunQueue();
  readonly callbacks = new CallbackQueue();
  readonly live = new LiveFibers();
  readonly timers = new Timers();
  readonly budget: Budget;
  readonly host: HostedMode;
  /** Whether the system brings its own clock. */
  readonly virtual: boolean;
  state = State.Parked;
  servesCallbacks = false;
  turnTime = 0;
  polls = 0;
  closed = false;
  private heldWrites: { flush(): void } | undefined = undefined;
  private lastId = 0;
  /** The steps since the last check of the budget. */
  private steps = 0;
  private readonly pollers = new Map<PollerKey<unknown>, unknown>();
  private readonly closers: (() => void)[] = [];

  constructor(
    readonly system: PollingSystem,
    readonly failures: Failures,
    readonly tracing: boolean,
  ) {
    this.data = NO_CONTEXT.runInAsyncScope(system.makePollData, system);
    this.virtual = system.now !== undefined;
    this.budget = new Budget(this.virtual);
    this.host = new HostedMode(this);
    if (tracing) countTracingRuntime(1);
  }

  now(): number {
    return this.system.now === undefined ? sleepersNow() : this.system.now(this.data);
  }

  adopt(fiber: RunningFiber): number {
    if (this.closed) throw runtimeShutDown();
    if (this.state !== State.Running) this.turnTime = Math.floor(this.now());
    this.live.add(fiber);
    return ++this.lastId;
  }

  retire(fiber: RunningFiber): void {
    this.live.remove(fiber);
    if (fiber.exit === Exit.Errored && !fiber.observed) this.failures.suspect(fiber);
  }

  schedule(fiber: RunningFiber): void {
    this.ready.push(fiber);
    if (this.state === State.Parked) this.host.requestTurn();
  }

  scheduleCallback(callback: Callback): void {
    this.callbacks.push(callback);
    if (this.state === State.Parked) this.host.requestTurn();
  }

  scheduleFlush(writes: { flush(): void }): void {
    this.heldWrites = writes;
    if (this.state === State.Parked) this.host.requestTurn();
  }

  startTimer(milliseconds: number, target: { wake(): void }): Timer {
    return this.timers.add(this.now(), Math.max(milliseconds, 0), target);
  }

  poller<P>(key: PollerKey<P>): P | undefined {
    if (!this.pollers.has(key)) this.pollers.set(key, this.system.makePoller(key, this.access));
    return this.pollers.get(key) as P | undefined;
  }

  atClose(close: () => void): void {
    this.closers.push(close);
  }

  reportFailure(error: unknown): void {
    this.failures.report(error);
  }

  /** Returns whether anyone still waits. `milliseconds` is `undefined` for no limit. */
  poll(milliseconds: number | undefined): boolean {
    this.polls++;
    const nanos = milliseconds === undefined ? -1 : Math.ceil(milliseconds * 1e6);
    return this.system.poll(this.data, nanos, this.failures.report);
  }

  /** The time that a wait may take before the next timer is due, or `undefined` for no limit. */
  untilNextTimer(): number | undefined {
    const deadline = this.timers.nextDeadline;
    if (deadline === undefined) return undefined;
    // A virtual clock would race towards a deadline that it can never reach.
    if (deadline === Infinity && this.virtual) return undefined;
    // `setTimeout` and `epoll_wait` take at most 2^31 - 1 ms.
    return Math.min(Math.max(deadline - this.now(), 0), MAX_INT);
  }

  /** Fires the timers that are due, and runs fibers until none is ready or the budget is spent. */
  runFibers(): void {
    const { ready, timers, failures, budget } = this;
    // A turn that has only callbacks is spared the look at the clock.
    if (ready.isEmpty && timers.size === 0 && !failures.hasSuspects) return;
    const now = this.now();
    this.turnTime = Math.floor(now);
    timers.fire(now);
    this.steps = 0;
    for (let fiber = ready.peek(); fiber !== undefined; fiber = ready.peek()) {
      fiber.context.runInAsyncScope(this.runAlike, this);
      if (this.steps >= STEPS_PER_CHECK) {
        this.steps = 0;
        budget.check();
      }
      if (budget.isSpent) break;
    }
    failures.endTurn(ready.isEmpty);
  }

  /** Makes the writes that were held during the turn. */
  flush(): void {
    const { heldWrites } = this;
    if (heldWrites === undefined) return;
    this.heldWrites = undefined;
    heldWrites.flush();
  }

  beforeExit(): void {
    this.flush();
    this.callbacks.beforeExit();
  }

  close(): void {
    this.closed = true;
    if (this.tracing) countTracingRuntime(-1);
    for (const close of this.closers.splice(0)) close();
    this.host.stop();
    this.system.closePollData(this.data);
  }

  /**
   * Runs the next fiber, and those behind it that share its context. Entering one costs as much as
   * a short slice, and all fibers that descend from one call share theirs.
   */
  private runAlike(): void {
    const { ready, budget } = this;
    const { context } = ready.peek() as RunningFiber;
    do this.steps += (ready.shift() as RunningFiber).run() + 1;
    while (this.steps < STEPS_PER_CHECK && !budget.isSpent && ready.peek()?.context === context);
  }

  private readonly access = (): unknown => {
    if (this.state === State.Parked) this.host.requestTurn();
    return this.data;
  };
}
