/** Runs an operation of a byte stream for the price of one promise, and no fiber. */

import { offAbort, onAbort } from '../effect/abort.js';
import { RESOLVED } from '../effect/async-context.js';
import { canceledError } from '../effect/promise.js';
import { Completion } from '../io/completion.js';
import { courier } from '../io/courier.js';
import { type Operation, WAIT } from '../io/operation.js';
import type { OperationLane } from '../io/operation-lane.js';
import { rejection } from './rejection.js';

/** One call whose operation gives an `A`, and whose promise gives the `R` that `present` makes of it. */
export class Call<A, R> extends Completion<A> {
  private resolve: ((result: R | Promise<never>) => void) | undefined = undefined;
  private abort: (() => void) | undefined = undefined;

  constructor(
    private readonly present: (value: A) => R,
    private readonly signal: AbortSignal | undefined,
  ) {
    super();
  }

  /** Throws a failure that comes at once. */
  start(lane: OperationLane, operation: Operation<A>): Promise<R> {
    const { signal } = this;
    if (signal?.aborted) throw canceledError(signal);
    if (courier.mayShortcut()) {
      const value = lane.submitOrFinish(operation, this);
      if (value !== WAIT) {
        const result = this.present(value as A);
        return (result === undefined ? RESOLVED : Promise.resolve(result)) as Promise<R>;
      }
    } else lane.submit(operation, this);
    if (signal !== undefined) {
      this.abort = () => this.withdraw(canceledError(signal));
      onAbort(signal, this.abort);
    }
    return new Promise((resolve) => {
      this.resolve = resolve;
    });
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

  private settle(result: R | Promise<never>): void {
    if (this.abort !== undefined) offAbort(this.signal as AbortSignal, this.abort);
    this.resolve?.(result);
  }
}
