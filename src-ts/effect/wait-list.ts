import type { RunningFiber } from './fiber.js';

/**
 * Fibers in the order in which they began to wait.
 *
 * A fiber waits on one thing at a time, so the links live in the fiber and a wait allocates nothing.
 */
export class WaitList {
  private first: RunningFiber | undefined = undefined;
  private last: RunningFiber | undefined = undefined;

  add(fiber: RunningFiber): void {
    fiber.waitsBehind = this.last;
    if (this.last === undefined) this.first = fiber;
    else this.last.waitsBefore = fiber;
    this.last = fiber;
  }

  /** Returns false if the fiber had been woken already. */
  remove(fiber: RunningFiber): boolean {
    const { waitsBehind: previous, waitsBefore: next } = fiber;
    if (previous !== undefined) previous.waitsBefore = next;
    else if (this.first === fiber) this.first = next;
    else return false;
    if (next === undefined) this.last = previous;
    else next.waitsBehind = previous;
    fiber.waitsBehind = undefined;
    fiber.waitsBefore = undefined;
    return true;
  }

  /** Wakes the fiber that has waited longest, and returns it. */
  wakeFirst(): RunningFiber | undefined {
    const fiber = this.first;
    if (fiber !== undefined) {
      this.remove(fiber);
      fiber.wake();
    }
    return fiber;
  }

  wakeAll(): void {
    while (this.first !== undefined) this.wakeFirst();
  }
}
