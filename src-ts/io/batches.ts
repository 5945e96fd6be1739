import type { RunningFiber } from '../effect/fiber.js';
import type { Scheduler } from '../effect/scheduler.js';
import { ReadBatch } from './read-batch.js';
import { WriteBatch } from './write-batch.js';

/** Once the fibers of one turn have taken this many milliseconds, their replies go out at once. */
const PATIENCE = 1;
/** Replies that come this many milliseconds apart, or less, have waited for little but each other. */
const DENSE = 0.02;
const NOBODY = 0;

/**
 * One event loop's batches, and which writes may wait for one.
 *
 * Only a reply may: a fiber's first write after a batched read. So a fiber that writes much is not
 * held to one write for each pass of the run queue. Pipelined requests need no poll, so while the
 * batches of replies are dense, every read counts as batched.
 */
export class Batches {
  readonly reads = new ReadBatch();
  readonly writes = new WriteBatch();
  /** The id of the fiber whose next write is a reply. */
  private expected = NOBODY;
  private replies = 0;
  private clock: Scheduler | undefined = undefined;
  private startedAt = 0;
  private timing = false;
  private late = false;
  /** Whether the latest batch of replies was dense. */
  private dense = false;

  /** Makes the writes that the last turn left over, before the next. */
  endTurn(): void {
    if (this.writes.size === 0) this.dense = false;
    this.sendReplies();
    this.expected = NOBODY;
    this.timing = false;
  }

  sendReplies(): void {
    const { size } = this.writes;
    if (size === 0) return;
    this.dense = size > 1 && this.elapsed() <= size * DENSE;
    if (this.dense) this.timing = false;
    this.writes.flush();
  }

  /** Notes that `fiber` starts a read. */
  reading(fiber: RunningFiber): void {
    if (this.dense) this.expectReply(fiber);
  }

  expectReply(fiber: RunningFiber): void {
    this.expected = fiber.id;
    if (this.timing) return;
    this.timing = true;
    this.replies = 0;
    this.clock = fiber.scheduler;
    this.startedAt = this.clock.now();
    this.late = false;
  }

  /** Whether the write that `fiber` is starting may join {@link Batches.writes}. */
  mayHoldBack(fiber: RunningFiber): boolean {
    if (fiber.id !== this.expected || this.late) return false;
    this.expected = NOBODY;
    // The clock costs as much as joining does, so only replies 1, 2, 4 and so on look at it.
    const replies = ++this.replies;
    const looks = (replies & (replies - 1)) === 0;
    if (!looks || this.elapsed() <= PATIENCE) return true;
    this.late = true;
    this.dense = false;
    this.writes.flush();
    return false;
  }

  private elapsed(): number {
    return (this.clock as Scheduler).now() - this.startedAt;
  }
}
