import type { RunningFiber } from './fiber.js';

/** Names one kind of poller, so that `IO.poller` can ask the polling system for it. */
export interface PollerKey<P> {
  /** For error messages. Keys are compared by identity. */
  readonly name: string;
  /** Never set: it carries the poller's type. */
  readonly poller?: P;
}

/** @internal */
export interface Timer {
  cancel(): void;
}

/** @internal The time that is left before the host's loop has to run. */
export interface TimeBudget {
  /** Counts a call that may finish at once. Returns false if its caller should let the host run. */
  spend(): boolean;
}

/** @internal What an event loop calls after its fibers, from a callback of the host. It may throw. */
export interface Callback {
  /** The link of the loop's queue. */
  nextCallback: Callback | undefined;
  run(): void;
  /** Called in place of `run` if the process exits first, after a held write. It calls no listener. */
  beforeExit?(): void;
}

/** @internal What fibers and operations need from their event loop. */
export interface Scheduler {
  readonly system: { readonly name: string };
  /** Whether a fiber records where it was started. */
  readonly tracing: boolean;
  /** Whole milliseconds at the start of this turn, which is exact enough for a fiber dump. */
  readonly turnTime: number;
  readonly budget: TimeBudget;
  /** Set once a callback has waited here, which no count of fibers shows. */
  servesCallbacks: boolean;
  now(): number;
  /** Counts a new fiber as live, and gives its id. */
  adopt(fiber: RunningFiber): number;
  retire(fiber: RunningFiber): void;
  schedule(fiber: RunningFiber): void;
  /** `callback` must not be in the queue already. */
  scheduleCallback(callback: Callback): void;
  /** Has `writes` flushed before the turn ends. */
  scheduleFlush(writes: { flush(): void }): void;
  /** Sends what would be in the kernel by now, had no write been held. */
  beforeExit(): void;
  startTimer(milliseconds: number, target: { wake(): void }): Timer;
  poller<P>(key: PollerKey<P>): P | undefined;
  /** Has `close` called at the shutdown, once the fibers have ended and before the poller goes. */
  atClose(close: () => void): void;
  /** Never throws. */
  reportFailure(error: unknown): void;
}

/** @internal What the fibers that descend from one `runPromise` or `runSync` share. */
export interface RuntimeHandle {
  readonly scheduler: Scheduler;
  /** True while `runSync` blocks the thread for them, so that no promise can settle. */
  blocksHost: boolean;
}
