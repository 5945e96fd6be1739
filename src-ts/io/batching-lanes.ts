/**
 * The lanes of a selector, which make reads and replies in batches.
 *
 * A system call leaves the processor's caches cold for JavaScript. So when a poll wakes many reads,
 * all of them are made, then their fibers run, and then all of their replies are written.
 *
 * The holder of a batched call has been woken, and the first such holder to run makes the calls of
 * all. Each attempt follows its call at once: the kernel tells only one call of a reset, and the
 * socket has to know of it before its other direction takes the silence for a clean end.
 */
import type { RunningFiber } from '../effect/fiber.js';
import type { Step } from '../effect/instruction.js';
import type { Waiter } from '../effect/wait-list.js';
import type { Operation } from './operation.js';
import { OperationLane, Stage } from './operation-lane.js';
import type { Reader } from './read-batch.js';
import type { SelectorRegistration } from './selector-registration.js';
import type { Writer } from './write-batch.js';

const NEVER = -1;

/** Batches the reads that a poll wakes. One that is canceled before the call has taken nothing. */
export class ReadLane extends OperationLane<SelectorRegistration> implements Reader {
  /** The count of reports at which the descriptor was last known to be empty. */
  private drainedAt = NEVER;

  get fd(): number {
    return this.source.fd;
  }

  override get drained(): boolean {
    return this.edges === this.drainedAt;
  }

  override readShort(): void {
    if (this.source.shortReadDrains) this.drainedAt = this.edges;
  }

  override notify(): void {
    // The counter wraps around.
    this.drainedAt = NEVER;
    super.notify();
  }

  claimBuffer(): Uint8Array | undefined {
    if (this.fiber?.cancelRequested) {
      this.stage = Stage.Due;
      return undefined;
    }
    const buffer = this.source.isStreamSocket ? this.operation?.plainBytes : undefined;
    if (buffer === undefined) this.attempt(undefined);
    return buffer;
  }

  called(status: number): void {
    this.attempt(status);
  }

  override run(fiber: RunningFiber, operation: Operation<unknown>): Step {
    this.source.table.batches.reading(fiber);
    return super.run(fiber, operation);
  }

  override resume(fiber: RunningFiber): Step {
    if (this.stage === Stage.Batched) this.makeCalls();
    if (this.stage === Stage.Gave) this.source.table.batches.expectReply(fiber);
    return super.resume(fiber);
  }

  protected override wake(holder: Waiter): void {
    holder.wake();
    if (!this.operation?.batches || this.fiber?.racing) return;
    this.source.table.batches.reads.add(this);
    this.stage = Stage.Batched;
  }

  protected override makeCalls(): void {
    const { reads } = this.source.table.batches;
    // A lone read gains nothing, and its reply should not wait.
    if (reads.size === 1) this.leaveBatch();
    else reads.flush();
  }

  protected override leaveBatch(): void {
    this.source.table.batches.reads.remove(this);
    this.stage = Stage.Due;
  }
}

/** Batches replies. One that has joined counts as made: no cancel or release takes it back. */
export class WriteLane extends OperationLane<SelectorRegistration> implements Writer {
  get fd(): number {
    return this.source.fd;
  }

  override run(fiber: RunningFiber, operation: Operation<unknown>): Step {
    const { source } = this;
    const { batches } = source.table;
    const bytes = operation.plainBytes;
    const joined =
      this.holder === undefined &&
      bytes !== undefined &&
      source.isStreamSocket &&
      !source.released &&
      batches.mayHoldBack(fiber) &&
      batches.writes.add(this, bytes, operation.plainLength);
    if (!joined) return super.run(fiber, operation);
    this.begin(fiber, operation);
    this.stage = Stage.Batched;
    return this.cede(fiber);
  }

  called(status: number): void {
    this.attempt(status);
  }

  override resume(fiber: RunningFiber): Step {
    if (this.stage === Stage.Batched) this.leaveBatch();
    return super.resume(fiber);
  }

  protected override leaveBatch(): void {
    this.source.table.batches.sendReplies();
  }
}
