import { copyBytes } from '../bytes.js';
import type { Scheduler } from '../effect/scheduler.js';
import { native } from '../native.js';
import { hostNow } from '../runtime/host-timers.js';

/** A longer write would lose more by its copy than it gains. */
const MAX_LENGTH = 4096;
/** Writes are held for this many milliseconds, and for the handler that is running by then. */
const MAX_DELAY = 1;
/** Held writes that average this many milliseconds apart, or less, have waited only for each other. */
const DENSE = 0.02;
const MAX_WRITES = 256;
const CAPACITY = 256 * 1024;

const NO_BYTES = Buffer.alloc(0);

/** The event loops that have held a write. They flush if `process.exit` cuts a turn short. */
const loops = new Set<Scheduler>();
let exiting = false;

function flushAtExit(): void {
  exiting = true;
  for (const loop of loops) loop.beforeExit();
}

/** A lane whose write is held. */
export interface HeldWrite {
  /** Takes the count or the negative status of the write, and the bytes that did not go, if any. */
  flushed(status: number, rest: Uint8Array | undefined): void;
}

/**
 * Holds the replies to a `ReadBatch`, and writes them back to back in one call into the addon.
 *
 * The rule: from a batch of several reads until the next poll, a short reply is held. A reply is a
 * fiber's first write after a read, or a response of an adopted HTTP server. Held writes are made
 * when the first of their fibers runs again, when the turn ends, or after `MAX_DELAY`.
 */
export class WriteQueue {
  isOpen = false;
  /** The id of the fiber whose next write is a reply. */
  replier = 0;
  private deadline = 0;
  private dense = false;
  private lanes: HeldWrite[] = [];
  /** For each write its descriptor, which a flush replaces with the status, and its length. */
  private readonly table = new Int32Array(2 * MAX_WRITES);
  /** Copies, since the handlers that run before the flush may reuse a buffer. */
  private bytes = NO_BYTES;
  private used = 0;

  open(): void {
    this.isOpen = true;
    this.deadline = hostNow() + MAX_DELAY;
  }

  /** Pipelined requests are read without a poll, so after a dense flush the queue stays open. */
  beforePoll(): void {
    if (this.dense) this.open();
    else this.isOpen = false;
    this.dense = false;
  }

  /** Whether a reply of `length` bytes may be held. One that comes after the deadline goes at once. */
  admits(length: number): boolean {
    if (length === 0 || length > MAX_LENGTH || exiting) return false;
    const late = hostNow() > this.deadline;
    if (late || this.lanes.length === MAX_WRITES || this.used + length > CAPACITY) {
      this.flush();
      this.open();
    }
    return !late;
  }

  /** Appends the first `length` of `bytes` to the write that `add` will complete. */
  append(bytes: Uint8Array, length: number): void {
    if (this.bytes === NO_BYTES) this.bytes = Buffer.allocUnsafeSlow(CAPACITY);
    copyBytes(bytes, 0, length, this.bytes, this.used);
    this.used += length;
  }

  add(lane: HeldWrite, fd: number, length: number, loop: Scheduler): void {
    const index = this.lanes.push(lane) - 1;
    this.table[2 * index] = fd;
    this.table[2 * index + 1] = length;
    if (index > 0) return;
    loop.scheduleFlush(this);
    if (!loops.has(loop)) watchExit(loop);
  }

  flush(): void {
    const { lanes, table, bytes } = this;
    if (lanes.length === 0) return;
    this.lanes = [];
    this.used = 0;
    const elapsed = hostNow() - (this.deadline - MAX_DELAY);
    this.dense = lanes.length > 1 && elapsed <= lanes.length * DENSE;
    native().socketSendEach(table, bytes, lanes.length);
    // With other work in the run queue, each pipelined request would wait for a whole pass of it.
    if (this.dense) this.open();
    else this.isOpen = false;
    for (let index = 0, end = 0; index < lanes.length; index++) {
      const status = table[2 * index] as number;
      const length = table[2 * index + 1] as number;
      const unsent = length - Math.max(status, 0);
      end += length;
      const rest = unsent > 0 ? Buffer.from(bytes.subarray(end - unsent, end)) : undefined;
      (lanes[index] as HeldWrite).flushed(status, rest);
    }
  }
}

function watchExit(loop: Scheduler): void {
  if (loops.size === 0) process.once('exit', flushAtExit);
  loops.add(loop);
  loop.atClose(() => {
    loops.delete(loop);
    if (loops.size === 0) process.off('exit', flushAtExit);
  });
}
