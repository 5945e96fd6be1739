import { MAX_INT } from '../checks.js';
import { NO_CONTEXT } from '../effect/async-context.js';
import type { RunningFiber } from '../effect/fiber.js';
import { Exit } from '../effect/outcome.js';
import type { PollerKey, Scheduler, Timer } from '../effect/scheduler.js';
import { countTracingRuntime } from '../effect/tracing.js';
import { runtimeShutDown } from '../errors.js';
import { clockIsFake, sleepersNow } from './clock.js';
import type { Failures } from './failures.js';
import { LiveFibers, RunQueue } from './fibers.js';
import { HostedMode } from './hosted-mode.js';
import type { PollingSystem } from './polling-system.js';
import { Timers } from './timers.js';

/** A batch of fibers ends after this much real time, so that timers, polls and the host get on. */
const BATCH_MILLISECONDS = 2;
/** The steps between two looks at the clock. */
const STEPS_PER_LOOK = 4096;

/** On a poller where callbacks wait as well as fibers: whether anyone does. */
export const IS_AWAITED = Symbol('isAwaited');

/** One thread's fibers, timers and PollData. Its mode, hosted or owned, decides when its turns run. */
export class EventLoop implements Scheduler {
  readonly data: unknown;
  readonly ready = new RunQueue();
  readonly live = new LiveFibers();
  readonly timers = new Timers();
  readonly host: HostedMode;
  turnTime = 0;
  polls = 0;
  /** True while a mode runs turns. It looks for new work by itself before it stops. */
  driven = false;
  closed = false;
  private lastId = 0;
  /** The steps since the last look at the clock. */
  private steps = 0;
  private readonly pollers = new Map<PollerKey<unknown>, unknown>();
  private readonly closers: (() => void)[] = [];

  constructor(
    readonly system: PollingSystem,
    readonly failures: Failures,
    readonly tracing: boolean,
  ) {
    this.data = NO_CONTEXT.runInAsyncScope(system.makePollData, system);
    this.host = new HostedMode(this);
    if (tracing) countTracingRuntime(1);
  }

  /** Whether a batch could have anything to do. */
  get hasWork(): boolean {
    return !this.ready.isEmpty || this.timers.size > 0 || this.failures.hasSuspects;
  }

  /** Whether a fiber or a callback is left that needs turns. */
  get isNeeded(): boolean {
    if (this.live.size > 0) return true;
    for (const poller of this.pollers.values()) {
      if ((poller as { [IS_AWAITED]?: boolean } | undefined)?.[IS_AWAITED] === true) return true;
    }
    return false;
  }

  now(): number {
    return this.system.now === undefined ? sleepersNow() : this.system.now(this.data);
  }

  adopt(fiber: RunningFiber): number {
    if (this.closed) throw runtimeShutDown();
    if (!this.driven) this.turnTime = Math.floor(this.now());
    this.live.add(fiber);
    return ++this.lastId;
  }

  retire(fiber: RunningFiber): void {
    this.live.remove(fiber);
    if (fiber.exit === Exit.Errored && !fiber.observed) this.failures.suspect(fiber);
  }

  schedule(fiber: RunningFiber): void {
    this.ready.push(fiber);
    if (!this.driven) this.host.requestTurn();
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
    if (deadline === Infinity && this.system.now !== undefined) return undefined;
    // Hosts and kernels accept no longer a wait.
    return Math.min(Math.max(deadline - this.now(), 0), MAX_INT);
  }

  /** Fires the timers that are due, and runs a bounded batch of fibers. */
  runBatch(): void {
    const start = this.now();
    this.turnTime = Math.floor(start);
    this.timers.fire(start);
    this.steps = 0;
    for (let fiber = this.ready.peek(); fiber !== undefined; fiber = this.ready.peek()) {
      fiber.context.runInAsyncScope(this.runAlike, this);
      if (this.steps < STEPS_PER_LOOK) continue;
      // Under a virtual clock the steps alone decide, so that a run can be replayed.
      if (this.system.now !== undefined || clockIsFake()) break;
      if (this.now() - start >= BATCH_MILLISECONDS) break;
      this.steps = 0;
    }
    this.failures.endTurn(this.ready.isEmpty);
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
    const { ready } = this;
    const { context } = ready.peek() as RunningFiber;
    do this.steps += (ready.shift() as RunningFiber).run() + 1;
    while (this.steps < STEPS_PER_LOOK && ready.peek()?.context === context);
  }

  private readonly access = (): unknown => {
    if (!this.driven) this.host.requestTurn();
    return this.data;
  };
}
