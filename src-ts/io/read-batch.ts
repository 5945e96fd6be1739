import type { WriteQueue } from './write-queue.js';

/** A lane whose read a poll has woken. */
export interface BatchedRead {
  /** Makes the attempt, unless the read has been canceled or released since. */
  attemptBatched(): void;
}

/**
 * The reads that one poll has woken.
 *
 * A system call leaves the processor's caches cold for JavaScript, and the other way round. So the
 * first of their waiters to run makes the calls of all.
 */
export class ReadBatch {
  /** False while a lone event is delivered, whose read has nothing to wait for. */
  collects = true;
  private lanes: BatchedRead[] = [];

  constructor(private readonly writes: WriteQueue) {}

  add(lane: BatchedRead): void {
    this.lanes.push(lane);
  }

  attemptAll(): void {
    const { lanes } = this;
    this.lanes = [];
    for (const lane of lanes) lane.attemptBatched();
    if (lanes.length > 1) this.writes.open();
  }
}
