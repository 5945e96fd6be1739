import type { Timer } from '../effect/scheduler.js';

const REMOVED = -1;

class Entry implements Timer {
  index = REMOVED;

  constructor(
    private readonly timers: Timers,
    readonly deadline: number,
    readonly sequence: number,
    readonly target: { wake(): void },
  ) {}

  cancel(): void {
    this.timers.remove(this);
  }

  precedes(other: Entry): boolean {
    const { deadline } = other;
    return (
      this.deadline < deadline || (this.deadline === deadline && this.sequence < other.sequence)
    );
  }
}

/** A binary heap of deadlines. A canceled timer leaves at once, and equal ones fire in order. */
export class Timers {
  private readonly heap: Entry[] = [];
  private sequence = 0;

  get size(): number {
    return this.heap.length;
  }

  /** The first deadline, or `undefined` without timers. */
  get nextDeadline(): number | undefined {
    return this.heap.length === 0 ? undefined : (this.heap[0] as Entry).deadline;
  }

  add(deadline: number, target: { wake(): void }): Timer {
    const entry = new Entry(this, deadline, this.sequence++, target);
    this.heap.push(entry);
    this.settle(entry, this.heap.length - 1);
    return entry;
  }

  remove(entry: Entry): void {
    if (entry.index === REMOVED) return;
    const last = this.heap.pop() as Entry;
    if (last !== entry) this.settle(last, entry.index);
    entry.index = REMOVED;
  }

  fire(now: number): void {
    while (this.heap.length > 0) {
      const first = this.heap[0] as Entry;
      if (first.deadline > now) return;
      this.remove(first);
      first.target.wake();
    }
  }

  /** Moves `entry` up or down from the hole at `start` to where it belongs. */
  private settle(entry: Entry, start: number): void {
    const heap = this.heap;
    let index = start;
    while (index > 0) {
      const parent = heap[(index - 1) >> 1] as Entry;
      if (!entry.precedes(parent)) break;
      index = this.move(parent, index);
    }
    for (let left = 2 * index + 1; left < heap.length; left = 2 * index + 1) {
      let child = heap[left] as Entry;
      if (left + 1 < heap.length && (heap[left + 1] as Entry).precedes(child)) {
        child = heap[left + 1] as Entry;
      }
      if (!child.precedes(entry)) break;
      index = this.move(child, index);
    }
    this.move(entry, index);
  }

  /** Returns the place that the entry left. */
  private move(entry: Entry, index: number): number {
    const from = entry.index;
    this.heap[index] = entry;
    entry.index = index;
    return from;
  }
}
