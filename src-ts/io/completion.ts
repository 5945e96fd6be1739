import type { Callback } from '../effect/scheduler.js';
import type { Waiter } from '../effect/wait-list.js';
import type { Operation } from './operation.js';
import type { OperationLane } from './operation-lane.js';

/**
 * A completion callback: it stands in a lane where a fiber would. It has one operation at a time,
 * and can be used for the next as soon as it is called.
 *
 * It is called from a callback of the host: never inside `submit`, a fiber or `runSync`, and in no
 * particular async context. What it throws is uncaught.
 */
export abstract class Completion<A> implements Waiter, Callback {
  /** Where its operation is, until it has been told the outcome. */
  private lane: OperationLane | undefined = undefined;
  operation: Operation<A> | undefined = undefined;
  // The links of a lane's queue, and of the event loop's.
  waitsBehind: Waiter | undefined = undefined;
  waitsBefore: Waiter | undefined = undefined;
  nextCallback: Callback | undefined = undefined;
  private scheduled = false;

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

  /** Called when another operation would have to queue behind this. One that only watches cancels. */
  contested(): void {}

  /** `lane` has taken `operation`. */
  start(lane: OperationLane, operation: Operation<A>): void {
    if (this.lane !== undefined) throw new Error('a completion has one operation at a time');
    lane.scheduler.servesCallbacks = true;
    this.lane = lane;
    this.operation = operation;
  }

  /** The lane has let go of the operation. */
  finish(): void {
    this.lane = undefined;
    this.operation = undefined;
  }

  wake(): void {
    if (this.scheduled) return;
    this.scheduled = true;
    (this.lane as OperationLane).scheduler.scheduleCallback(this);
  }

  run(): void {
    this.scheduled = false;
    this.lane?.complete(this);
  }
}

class Functions<A> extends Completion<A> {
  constructor(
    readonly succeeded: (value: A) => void,
    readonly failed: (error: unknown) => void,
  ) {
    super();
  }
}

/** The completion that calls one of two functions. */
export function completionOf<A>(
  succeeded: (value: A) => void,
  failed: (error: unknown) => void,
): Completion<A> {
  return new Functions(succeeded, failed);
}
