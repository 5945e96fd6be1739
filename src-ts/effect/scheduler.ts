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

/** @internal What fibers need from the event loop that runs them. */
export interface Scheduler {
  readonly system: { readonly name: string };
  /** Whether a fiber records where it was started. */
  readonly tracing: boolean;
  /** Whole milliseconds at the start of this turn, which is exact enough for a fiber dump. */
  readonly turnTime: number;
  now(): number;
  /** Counts a new fiber as live, and gives its id. */
  adopt(fiber: RunningFiber): number;
  retire(fiber: RunningFiber): void;
  schedule(fiber: RunningFiber): void;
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
