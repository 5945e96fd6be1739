/** Runs an operation for the price of one promise, and no fiber. */

import { offAbort, onAbort } from '../effect/abort.js';
import { RESOLVED } from '../effect/async-context.js';
import { canceledError } from '../effect/promise.js';
import { Completion } from '../io/completion.js';
import { type Operation, WAIT } from '../io/operation.js';
import type { OperationLane } from '../io/operation-lane.js';
import { setHostImmediate } from '../runtime/host-timers.js';
import { rejection } from './rejection.js';
import { Write } from './writes.js';

/** A call that waits. Its operation gives an `A`, and its promise what `present` makes of that. */
export class PendingCall<A, R> extends Completion<A> {
  private resolve: ((result: R | Promise<never>) => void) | undefined = undefined;
  private abort: (() => void) | undefined = undefined;
  readonly promise = new Promise<R>((resolve) => {
    this.resolve = resolve;
  });

  constructor(
    private readonly present: (value: A) => R,
    private readonly signal: AbortSignal | undefined,
  ) {
    super();
    if (signal !== undefined) this.listen(signal);
  }

  /** Rejects with `error`, unless the operation has ended: its bytes must not be lost. */
  withdraw(error: unknown): void {
    if (this.cancel()) this.failed(error);
  }

  succeeded(value: A): void {
    this.settle(this.present(value));
  }

  failed(error: unknown): void {
    this.settle(rejection(error));
  }

  private listen(signal: AbortSignal): void {
    this.abort = () => this.withdraw(canceledError(signal));
    onAbort(signal, this.abort);
  }

  private settle(result: R | Promise<never>): void {
    if (this.abort !== undefined) offAbort(this.signal as AbortSignal, this.abort);
    this.resolve?.(result);
  }
}

/**
 * Runs `operation`, and gives a promise of what `present` makes of its result. It throws a failure
 * that comes at once. `calls` is told if the operation has to wait.
 */
export function promiseOf<A, R>(
  lane: OperationLane,
  operation: Operation<A>,
  present: (value: A) => R,
  signal?: AbortSignal,
  calls?: { pending?(call: PendingCall<A, R>): void },
): Promise<R> {
  if (signal?.aborted) throw canceledError(signal);
  // A loop of promises that resolve at once would keep the host from its timers. A read then waits
  // in its lane, which keeps the results in order. A write must not hold up the next.
  const inBudget = lane.scheduler.budget.spend();
  const value = inBudget || operation instanceof Write ? lane.tryNow(operation) : WAIT;
  if (value !== WAIT) {
    const result = present(value as A);
    if (!inBudget) return afterHost(result);
    return (result === undefined ? RESOLVED : Promise.resolve(result)) as Promise<R>;
  }
  const call = new PendingCall(present, signal);
  lane.submit(operation, call);
  calls?.pending?.(call);
  return call.promise;
}

function afterHost<R>(result: R): Promise<R> {
  return new Promise((resolve) => setHostImmediate(() => resolve(result)));
}
