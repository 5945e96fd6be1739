import type { Scheduler } from '../effect/scheduler.js';
import { hostNow } from '../runtime/host-timers.js';

/** A longer write would lose more by its copy than it gains. */
const MAX_LENGTH = 4096;
/** Writes are held for this many milliseconds, and for the handler that is running by then. */
const MAX_DELAY = 1;

/** Holds bytes that would be in the kernel by now, had their write not been held. */
export interface Unsent {
  flush(): void;
}

/** What has to be flushed if the program calls `process.exit` before the turn ends. */
export const unsent = new Set<Unsent>();
let watchesExit = false;
let exiting = false;

function flushAtExit(): void {
  exiting = true;
  for (const each of unsent) each.flush();
}

/** A lane whose write is held. */
export interface HeldWrite {
  attemptHeld(): void;
}

/**
 * Holds the replies to a `ReadBatch`, so that their system calls are made back to back too.
 *
 * The rule: from a batch of several reads until the next poll, a short reply is held. A reply is a
 * fiber's first write after a read, or a response of an adopted HTTP server. Held writes are made
 * when the first of their fibers runs again, when the turn ends, or after `MAX_DELAY`.
 */
export class WriteQueue implements Unsent {
  isOpen = false;
  /** The id of the fiber whose next write is a reply. */
  replier = 0;
  private deadline = 0;
  private lanes: HeldWrite[] = [];

  open(): void {
    this.isOpen = true;
    this.deadline = hostNow() + MAX_DELAY;
  }

  /** Whether a reply of `length` bytes may be held. After a slow handler none is. */
  admits(length: number): boolean {
    if (length === 0 || length > MAX_LENGTH) return false;
    const now = hostNow();
    if (now <= this.deadline) return !exiting;
    this.flush();
    this.deadline = hostNow() + MAX_DELAY;
    return false;
  }

  add(lane: HeldWrite, scheduler: Scheduler): void {
    if (this.lanes.push(lane) > 1) return;
    scheduler.scheduleFlush(this);
    unsent.add(this);
    if (!watchesExit) process.once('exit', flushAtExit);
    watchesExit = true;
  }

  flush(): void {
    const { lanes } = this;
    if (lanes.length === 0) return;
    this.lanes = [];
    unsent.delete(this);
    for (const lane of lanes) lane.attemptHeld();
  }
}
