import type { Waiter } from '../effect/wait-list.js';
import { courier, type Delivery } from './courier.js';
import type { Operation } from './operation.js';
import type { OperationLane } from './operation-lane.js';

/**
 * Stands in a lane where a fiber would, and is called back. It has one operation at a time, and can
 * be used for the next as soon as it is called.
 *
 * It is called from a callback of the host: never inside `submit`, a fiber or `runSync`, and in no
 * particular async context. What it throws is uncaught.
 */
export abstract class Completion<A> implements Waiter, Delivery {
  // The lane's and the courier's.
  lane: OperationLane | undefined = undefined;
  operation: Operation<A> | undefined = undefined;
  waitsBehind: Waiter | undefined = undefined;
  waitsBefore: Waiter | undefined = undefined;
  private queued = false;

  abstract succeeded(value: A): void;
  abstract failed(error: unknown): void;

  /** Whether it has an operation whose outcome it has not been told. */
  get busy(): boolean {
    return this.lane !== undefined;
  }

  /**
   * Withdraws the operation, and nothing is called. It returns false if that is too late: the
   * operation has ended, and its outcome is still delivered, so that no bytes are lost.
   */
  cancel(): boolean {
    return this.lane?.withdraw(this) ?? false;
  }

  /** Called when another asks for the turn that this has. A caller that only watches cancels itself. */
  contested(): void {}

  wake(): void {
    if (this.queued) return;
    this.queued = true;
    courier.add(this);
  }

  run(): void {
    this.queued = false;
    this.lane?.serve(this);
  }
}

class Callbacks<A> extends Completion<A> {
  constructor(
    readonly succeeded: (value: A) => void,
    readonly failed: (error: unknown) => void,
  ) {
    super();
  }
}

/** The caller that calls one of two functions. */
export function completionOf<A>(
  succeeded: (value: A) => void,
  failed: (error: unknown) => void,
): Completion<A> {
  return new Callbacks(succeeded, failed);
}
