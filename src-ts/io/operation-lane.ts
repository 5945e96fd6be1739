/**
 * Runs tidepoll's own operations in one direction, for fibers and callbacks in one order of arrival.
 *
 * The holder's operation is in one of these stages:
 *
 * | Stage        | Meaning                          | Left by                                       |
 * | ------------ | -------------------------------- | --------------------------------------------- |
 * | Due          | no attempt has been made         | an attempt; an event, for Batched             |
 * | Batched      | a read in the `ReadBatch`        | the batch's attempt; a cancel or a release    |
 * | Held         | a write in the `WriteQueue`      | a flush, which a cancel or a release causes   |
 * | Gave, Threw  | `outcome` is that of an attempt  | the holder takes it, or waits again as Due    |
 *
 * A result is delivered even after a cancel or a release, so that no bytes are lost.
 */
import { RunningFiber } from '../effect/fiber.js';
import type { Primitive, Step } from '../effect/instruction.js';
import { type IO, primitive } from '../effect/io.js';
import type { Scheduler } from '../effect/scheduler.js';
import type { Waiter } from '../effect/wait-list.js';
import { Completion } from './completion.js';
import { Lane, type Source, WaitEnd } from './lane.js';
import { AGAIN, type Operation, type Reply, type Unfinished, WAIT } from './operation.js';
import type { BatchedRead, ReadBatch } from './read-batch.js';
import type { HeldWrite, WriteQueue } from './write-queue.js';

const enum Stage {
  Due,
  Batched,
  Held,
  Gave,
  Threw,
}

/** What an {@link OperationLane} needs of its registration. */
export interface OperationSource extends Source {
  /** The event loop that runs its callbacks. */
  readonly scheduler: Scheduler;
  /** Only a selector has these. */
  readonly readBatch?: ReadBatch;
  readonly writeQueue?: WriteQueue;
  readonly fd?: number;
  /** Whether its writes may be held. */
  readonly isStreamSocket?: boolean;
  /** Whether a short read proves that the descriptor is empty. */
  readonly shortReadDrains?: boolean;
}

export class OperationLane
  extends Lane<OperationSource>
  implements Primitive<Operation<unknown>>, BatchedRead, HeldWrite
{
  /** Whether the next read is known to block, so that its call can be left out. */
  drained = false;
  private operation: Operation<unknown> | undefined = undefined;
  private stage = Stage.Due;
  private outcome: unknown = undefined;

  /** The holder, if it is a fiber. */
  get fiber(): RunningFiber | undefined {
    return this.holder instanceof RunningFiber ? this.holder : undefined;
  }

  get scheduler(): Scheduler {
    return this.source.scheduler;
  }

  /** Notes that a read has just given fewer bytes than it had room for. */
  readShort(): void {
    this.drained = this.source.shortReadDrains === true;
  }

  // For fibers.

  /** `operation` as an effect. */
  perform<A>(operation: Operation<A>): IO<A> {
    return primitive(this, operation);
  }

  run(fiber: RunningFiber, operation: Operation<unknown>): Step {
    if (this.source.released) throw this.releasedError(false);
    if (this.isTaken()) return this.runLater(fiber, operation);
    const { writeQueue } = this.source;
    if (writeQueue?.replier === fiber.id && this.direction === 'write') {
      writeQueue.replier = 0;
      if ('copyTo' in operation && this.queueTakes(operation as Reply)) {
        this.hold(operation as Reply, fiber);
        return this.cede(fiber);
      }
    }
    this.begin(fiber, operation);
    return this.resume(fiber);
  }

  resume(fiber: RunningFiber): Step {
    if (this.stage !== Stage.Due) this.attemptQueued();
    if (this.stage === Stage.Due) {
      if (!this.mayAttempt(fiber)) return this.cede(fiber);
      this.attempt();
    }
    if (!this.conclude()) return fiber.suspend(this);
    const { stage, outcome } = this;
    const { writeQueue } = this.source;
    if (writeQueue?.isOpen && this.direction === 'read') writeQueue.replier = fiber.id;
    this.advance();
    return stage === Stage.Gave ? fiber.succeed(outcome) : fiber.fail(outcome);
  }

  override abandon(fiber: RunningFiber): Step {
    return this.mayWithdraw() ? super.abandon(fiber) : this.resume(fiber);
  }

  // For callbacks.

  /**
   * Gives the result of `operation`, or throws its failure, if it ends at once. If not, this gives
   * `WAIT`, and `submit` has to follow.
   */
  tryNow<A>(operation: Operation<A>): A | Unfinished {
    if (this.isTaken()) return WAIT;
    if (this.source.released) throw this.releasedError(true);
    operation.moved = 0;
    this.beginAttempt();
    const outcome = operation.attempt();
    if (outcome !== WAIT && outcome !== AGAIN) return outcome;
    this.operation = operation;
    this.stage = Stage.Gave;
    this.outcome = outcome;
    return WAIT;
  }

  /** Runs `operation`, and calls `completion` later. If the lane is free, an attempt is made now. */
  submit<A>(operation: Operation<A>, completion: Completion<A>): void {
    completion.start(this, operation);
    if (this.isTaken()) {
      this.enqueue(completion);
      return;
    }
    if (this.operation === operation) this.holder = completion;
    else {
      this.begin(completion, operation);
      this.attempt();
    }
    if (this.conclude()) completion.wake();
  }

  /** Whether the write queue has taken the bytes of `reply`. If so, `submitHeld` has to follow. */
  queueTakes(reply: Reply): boolean {
    const { writeQueue, isStreamSocket, released } = this.source;
    if (!writeQueue?.isOpen || !isStreamSocket || released || this.busy) return false;
    return writeQueue.admits(reply.length) && reply.copyTo(writeQueue);
  }

  submitHeld(reply: Reply, completion: Completion<void>): void {
    completion.start(this, reply);
    this.hold(reply, completion);
  }

  /** Goes on after `completion.wake()`. That may have been for an operation that it has canceled. */
  complete<A>(completion: Completion<A>): void {
    if (this.holder !== completion || this.waiting) return;
    if (this.operation === undefined) this.begin(completion, completion.operation as Operation<A>);
    if (this.stage !== Stage.Due) this.attemptQueued();
    if (this.stage === Stage.Due) this.attempt();
    if (!this.conclude()) return;
    const { stage, outcome } = this;
    completion.finish();
    this.advance();
    if (stage === Stage.Gave) completion.succeeded(outcome as A);
    else completion.failed(outcome);
  }

  /** Returns false if the operation has an outcome, which is still delivered. */
  withdraw<A>(completion: Completion<A>): boolean {
    if (this.holder === completion && !this.mayWithdraw()) return false;
    completion.finish();
    this.leave(completion);
    return true;
  }

  // For the registration, the read batch and the write queue.

  override deliver(): void {
    this.drained = false;
    if (this.waiting && this.source.readBatch?.collects) this.joinBatch(this.source.readBatch);
    super.deliver();
  }

  override release(): void {
    this.leaveQueues();
    super.release();
  }

  attemptBatched(): void {
    if (this.stage !== Stage.Batched) return;
    if (this.fiber?.cancelRequested) this.stage = Stage.Due;
    else this.attempt();
  }

  flushed(status: number, rest: Uint8Array | undefined): void {
    this.beginAttempt();
    this.stage = Stage.Gave;
    try {
      if (rest !== undefined) {
        this.operation = (this.operation as Reply).remainder(status, rest);
        // Only "would block" promises an event. A short write can have another cause.
        this.outcome = status < 0 ? WAIT : AGAIN;
      }
    } catch (error) {
      this.stage = Stage.Threw;
      this.outcome = error;
    }
    // A fiber is in the run queue already.
    if (this.holder instanceof Completion) this.holder.wake();
  }

  /** Makes a held write now. */
  flush(): void {
    if (this.stage === Stage.Held) this.source.writeQueue?.flush();
  }

  /** Whether the operation of `waiter` has succeeded, which that has yet to be told. */
  hasSucceeded(waiter: Waiter): boolean {
    const { holder, stage, outcome } = this;
    return holder === waiter && stage === Stage.Gave && outcome !== WAIT && outcome !== AGAIN;
  }

  /** What is left to run for `completion`. After a flush that is only the rest of a held write. */
  unfinished(completion: Completion<void>): Operation<unknown> | undefined {
    if (this.hasSucceeded(completion)) return undefined;
    return (this.holder === completion ? this.operation : undefined) ?? completion.operation;
  }

  /** For a source that runs attempts itself: makes the waiting holder's, and says if the wait is over. */
  attemptForHolder(): boolean {
    this.attempt();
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

  protected override advance(): void {
    super.advance();
    this.operation = undefined;
    this.stage = Stage.Due;
    this.outcome = undefined;
  }

  /** Whether a newcomer has to queue. */
  private isTaken(): boolean {
    if (this.holder === undefined) return false;
    if (this.holder instanceof Completion) this.holder.contested();
    return this.holder !== undefined;
  }

  private runLater(fiber: RunningFiber, operation: Operation<unknown>): Step {
    return this.awaitLane(fiber, () => {
      this.begin(fiber, operation);
      return this.resume(fiber);
    });
  }

  private begin(holder: Waiter, operation: Operation<unknown>): void {
    this.holder = holder;
    this.operation = operation;
    operation.moved = 0;
  }

  private attempt(): void {
    this.beginAttempt();
    try {
      if (this.source.released) throw this.releasedError(true);
      this.outcome = (this.operation as Operation<unknown>).attempt();
      this.stage = Stage.Gave;
    } catch (error) {
      this.outcome = error;
      this.stage = Stage.Threw;
    }
  }

  /** Whether the attempt that was made ended the operation. If not, the holder will be woken. */
  private conclude(): boolean {
    const { outcome } = this;
    if (outcome !== WAIT && outcome !== AGAIN) return true;
    this.stage = Stage.Due;
    try {
      if (outcome === WAIT) this.awaitEvent();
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

  private joinBatch(batch: ReadBatch): void {
    // The loser of a race would drop the bytes that were read ahead of it.
    if (!this.operation?.batches || this.fiber?.racing) return;
    this.stage = Stage.Batched;
    batch.add(this);
  }

  private hold(reply: Reply, holder: Waiter): void {
    const { writeQueue, fd, scheduler } = this.source;
    this.begin(holder, reply);
    this.stage = Stage.Held;
    writeQueue?.add(this, fd as number, reply.length, scheduler);
  }

  private attemptQueued(): void {
    if (this.stage === Stage.Batched) this.source.readBatch?.attemptAll();
    else this.flush();
  }

  /** A batched read has taken nothing yet. A held write counts as made, so it is made. */
  private leaveQueues(): void {
    if (this.stage === Stage.Batched) this.stage = Stage.Due;
    else this.flush();
  }

  /** Whether the holder has no outcome that would be lost. */
  private mayWithdraw(): boolean {
    this.leaveQueues();
    return this.stage === Stage.Due || this.outcome === WAIT || this.outcome === AGAIN;
  }

  private endWait(): void {
    this.stopWaiting(WaitEnd.Woken);
    (this.holder as Waiter).wake();
  }
}
