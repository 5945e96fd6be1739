import { RunningFiber } from '../effect/fiber.js';
import type { Primitive, Step } from '../effect/instruction.js';
import { type IO, primitive } from '../effect/io.js';
import type { Waiter } from '../effect/wait-list.js';
import { Completion } from './completion.js';
import { ATTEMPT_COST, ATTEMPT_RESERVE, Lane, type Source, WaitEnd } from './lane.js';
import { AGAIN, type Operation, type Unfinished, WAIT } from './operation.js';

/** How far the holder's attempt has come. */
export const enum Stage {
  /** It is yet to be made. */
  Due,
  /** It is in a batch, whose calls are yet to be made. */
  Batched,
  /** `outcome` is what it gave. */
  Gave,
  /** `outcome` is what it threw. */
  Threw,
}

/**
 * Runs operations in one direction, for fibers and for callers, in one order of arrival.
 *
 * An attempt may be made ahead of its holder. Its outcome then waits here, and is delivered even
 * after a cancel or a release.
 */
export class OperationLane<G extends Source = Source>
  extends Lane<G>
  implements Primitive<Operation<unknown>>
{
  protected operation: Operation<unknown> | undefined = undefined;
  protected stage = Stage.Due;
  protected outcome: unknown = undefined;

  /** Whether the next read is known to block, so that its call can be left out. */
  get drained(): boolean {
    return false;
  }

  /** Whether an operation has the turn. */
  get busy(): boolean {
    return this.holder !== undefined;
  }

  /** The fiber that has the turn, if it is one. */
  get fiber(): RunningFiber | undefined {
    return this.holder instanceof RunningFiber ? this.holder : undefined;
  }

  /** Notes that a read has just given fewer bytes than it had room for. */
  readShort(): void {}

  /** `operation` as an effect. */
  perform<A>(operation: Operation<A>): IO<A> {
    return primitive(this, operation);
  }

  /** Runs `operation`, and tells `caller` later. If the lane is free, the first attempt is made now. */
  submit<A>(operation: Operation<A>, caller: Completion<A>): void {
    if (this.admit(operation, caller)) caller.wake();
  }

  /**
   * As `submit`, but an operation that ends at once gives its result or throws, and `caller` is not
   * called. Otherwise this gives `WAIT`.
   */
  submitOrFinish<A>(operation: Operation<A>, caller: Completion<A>): A | Unfinished {
    if (!this.admit(operation, caller)) return WAIT;
    const { stage, outcome } = this;
    this.dismiss(caller);
    if (stage === Stage.Threw) throw outcome;
    return outcome as A;
  }

  run(fiber: RunningFiber, operation: Operation<unknown>): Step {
    if (this.source.released) throw this.releasedError(false);
    if (this.isTaken()) return this.queue(fiber, operation);
    this.begin(fiber, operation);
    return this.resume(fiber);
  }

  resume(fiber: RunningFiber): Step {
    if (this.stage === Stage.Due) {
      if (fiber.budget < ATTEMPT_RESERVE) return this.cede(fiber);
      this.attempt(undefined);
    }
    fiber.budget -= ATTEMPT_COST;
    if (!this.conclude()) return fiber.suspend(this);
    const { stage, outcome } = this;
    this.passTurn();
    return stage === Stage.Gave ? fiber.succeed(outcome) : fiber.fail(outcome);
  }

  override abandon(fiber: RunningFiber): Step {
    return this.mayWithdraw() ? super.abandon(fiber) : this.resume(fiber);
  }

  /** Goes on after `caller.wake()`. That may have been for an operation that it has withdrawn. */
  serve<A>(caller: Completion<A>): void {
    if (this.holder !== caller || this.waiting) return;
    if (this.operation === undefined) this.begin(caller, caller.operation as Operation<A>);
    if (this.stage === Stage.Batched) this.makeCalls();
    if (this.stage === Stage.Due) this.attempt(undefined);
    if (!this.conclude()) return;
    const { stage, outcome } = this;
    this.dismiss(caller);
    if (stage === Stage.Gave) caller.succeeded(outcome as A);
    else caller.failed(outcome);
  }

  withdraw<A>(caller: Completion<A>): boolean {
    if (this.holder === caller && !this.mayWithdraw()) return false;
    this.dismiss(caller);
    return true;
  }

  /** For a source that runs attempts itself: makes the waiting holder's, and says if the wait is over. */
  attemptForHolder(): boolean {
    this.attempt(undefined);
    if (this.outcome === WAIT) this.stage = Stage.Due;
    else this.endWait();
    return !this.waiting;
  }

  /** For a source that cannot wait after all: fails the waiting holder. */
  failHolder(error: unknown): void {
    this.stage = Stage.Threw;
    this.outcome = error;
    this.endWait();
  }

  /** Ends `Stage.Batched`, since the holder is about to go on. */
  protected makeCalls(): void {}

  /** Ends `Stage.Batched`, since the descriptor or its holder is about to go. */
  protected leaveBatch(): void {}

  override release(): void {
    if (this.stage === Stage.Batched) this.leaveBatch();
    super.release();
  }

  protected begin(holder: Waiter, operation: Operation<unknown>): void {
    this.holder = holder;
    this.operation = operation;
    operation.moved = 0;
  }

  protected attempt(status: number | undefined): void {
    this.beginAttempt();
    try {
      if (this.source.released && status === undefined) throw this.releasedError(true);
      this.outcome = (this.operation as Operation<unknown>).attempt(status);
      this.stage = Stage.Gave;
    } catch (error) {
      this.outcome = error;
      this.stage = Stage.Threw;
    }
  }

  protected override passTurn(): void {
    super.passTurn();
    this.operation = undefined;
    this.stage = Stage.Due;
    this.outcome = undefined;
  }

  /** Whether a newcomer has to wait for the turn. */
  private isTaken(): boolean {
    if (this.holder === undefined) return false;
    if (this.holder instanceof Completion) this.holder.contested();
    return this.holder !== undefined;
  }

  private queue(fiber: RunningFiber, operation: Operation<unknown>): Step {
    return this.awaitTurn(fiber, () => {
      this.begin(fiber, operation);
      return this.resume(fiber);
    });
  }

  /** Returns whether the operation has ended already. */
  private admit<A>(operation: Operation<A>, caller: Completion<A>): boolean {
    if (caller.lane !== undefined) throw new Error('a caller has one operation at a time');
    caller.lane = this;
    caller.operation = operation;
    if (this.isTaken()) {
      this.joinLine(caller);
      return false;
    }
    this.begin(caller, operation);
    this.attempt(undefined);
    return this.conclude();
  }

  private dismiss<A>(caller: Completion<A>): void {
    caller.lane = undefined;
    caller.operation = undefined;
    this.leave(caller);
  }

  /** Whether the attempt that was made ended the operation. If not, the holder will be woken. */
  private conclude(): boolean {
    const { outcome } = this;
    if (outcome !== WAIT && outcome !== AGAIN) return true;
    this.stage = Stage.Due;
    try {
      if (outcome === WAIT) this.awaitReport();
      else {
        this.woken = false;
        (this.holder as Waiter).wake();
      }
      return false;
    } catch (error) {
      this.stage = Stage.Threw;
      this.outcome = error;
      return true;
    }
  }

  /** Whether the holder has no outcome that would be lost. */
  private mayWithdraw(): boolean {
    if (this.stage === Stage.Batched) this.leaveBatch();
    return this.stage === Stage.Due || this.outcome === WAIT || this.outcome === AGAIN;
  }

  private endWait(): void {
    this.stopWaiting(WaitEnd.Woken);
    (this.holder as Waiter).wake();
  }
}
