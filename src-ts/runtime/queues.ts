import type { RunningFiber } from '../effect/fiber.js';
import type { Callback } from '../effect/scheduler.js';

/** The fibers that can run, first in first out. The links live in the fibers. */
export class RunQueue {
  private first: RunningFiber | undefined = undefined;
  private last: RunningFiber | undefined = undefined;

  get isEmpty(): boolean {
    return this.first === undefined;
  }

  peek(): RunningFiber | undefined {
    return this.first;
  }

  push(fiber: RunningFiber): void {
    if (this.last === undefined) this.first = fiber;
    else this.last.runsBefore = fiber;
    this.last = fiber;
  }

  shift(): RunningFiber | undefined {
    const fiber = this.first;
    if (fiber === undefined) return undefined;
    this.first = fiber.runsBefore;
    if (this.first === undefined) this.last = undefined;
    fiber.runsBefore = undefined;
    return fiber;
  }
}

/** The callbacks that are due, first in first out. The links live in the callbacks. */
export class CallbackQueue {
  size = 0;
  private first: Callback | undefined = undefined;
  private last: Callback | undefined = undefined;

  push(callback: Callback): void {
    if (this.last === undefined) this.first = callback;
    else this.last.nextCallback = callback;
    this.last = callback;
    this.size++;
  }

  beforeExit(): void {
    for (let each = this.first; each !== undefined; each = each.nextCallback) each.beforeExit?.();
  }

  /** Runs those that are due now. Later ones, and those behind one that throws, stay in the queue. */
  run(): void {
    for (let left = this.size; left > 0 && this.first !== undefined; left--) {
      const callback = this.first;
      this.first = callback.nextCallback;
      if (--this.size === 0) this.last = undefined;
      else callback.nextCallback = undefined;
      callback.run();
    }
  }
}

/** The fibers that have not ended, for a shutdown or a dump. The links live in the fibers. */
export class LiveFibers {
  size = 0;
  private youngest: RunningFiber | undefined = undefined;

  add(fiber: RunningFiber): void {
    fiber.older = this.youngest;
    if (this.youngest !== undefined) this.youngest.younger = fiber;
    this.youngest = fiber;
    this.size++;
  }

  remove(fiber: RunningFiber): void {
    const { older, younger } = fiber;
    if (older !== undefined) older.younger = younger;
    if (younger === undefined) this.youngest = older;
    else younger.older = older;
    fiber.older = undefined;
    fiber.younger = undefined;
    this.size--;
  }

  /** Oldest first. */
  toArray(): RunningFiber[] {
    const fibers: RunningFiber[] = [];
    for (let fiber = this.youngest; fiber !== undefined; fiber = fiber.older) fibers.push(fiber);
    return fibers.reverse();
  }
}
