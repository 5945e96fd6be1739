import type { RunningFiber } from '../effect/fiber.js';
import type { Blocker, Step } from '../effect/instruction.js';
import { type Waiter, WaitList } from '../effect/wait-list.js';
import { tidepollError } from '../errors.js';
import type { Direction } from './attempts.js';
import { backOff } from './back-off.js';
import type { DelayedEvents } from './delayed-events.js';

/** What an attempt takes from a fiber's slice, since a system call costs far more than a step. */
const ATTEMPT_COST = 16;
/** An attempt starts with this much of the slice left, so that a short one is not cut in two. */
const ATTEMPT_RESERVE = 64;
/** Keeps the counter a small integer. Only equality matters. */
const COUNTER_MASK = 2 ** 30 - 1;
/** How many errors or hang-ups in a row wake one operation at once. */
const FREE_HANG_UPS = 4;

/** How a wait ended. */
export const enum WaitEnd {
  Woken,
  Canceled,
}

/** What lanes get their events from: usually a registered descriptor. */
export interface Source {
  readonly released: boolean;
  /** For errors and fiber dumps, as in "descriptor 7". */
  readonly subject: string;
  /** It may notify at once. If it throws, the wait is canceled. */
  waitStarted(direction: Direction): void;
  waitEnded(direction: Direction, end: WaitEnd): void;
  /** An operation was woken, and blocked again. */
  spuriousWakeup(): void;
}

/**
 * One direction of one descriptor: a queue of operations, of which the first, the holder's, runs.
 *
 * This is where no wake-up is lost. Each event increments a counter. The holder notes the counter
 * before an attempt, and after one that blocked it waits only if the counter has not moved.
 *
 * The holder keeps its state in the lane, so an uncontended operation allocates nothing.
 */
export abstract class Lane<S extends Source = Source> implements Blocker {
  private events = 0;
  private eventsBeforeAttempt = 0;
  protected holder: Waiter | undefined = undefined;
  protected waiting = false;
  /** Whether an event led to the attempt that is due. */
  protected woken = false;
  /** How many events in a row woke the holder with no more than an error or a hang-up. */
  private hangUps = 0;
  private queue: WaitList<Waiter> | undefined = undefined;

  constructor(
    protected readonly source: S,
    protected readonly direction: Direction,
  ) {}

  get busy(): boolean {
    return this.holder !== undefined;
  }

  abstract resume(fiber: RunningFiber): Step;

  /** Takes an event. */
  notify(): void {
    this.hangUps = 0;
    this.deliver();
  }

  /**
   * Takes an error or a hang-up. Some stay set on a descriptor, so the kernel gives them at every
   * poll. If the operation blocks all the same, it is retried after a growing pause and does not
   * spin. To drop the event could lose a wake-up.
   */
  notifyHangUp(delayed: DelayedEvents): void {
    const excess = this.hangUps - FREE_HANG_UPS;
    if (!this.waiting) this.deliver();
    else if (excess < 0) {
      this.hangUps++;
      this.deliver();
    } else if (delayed.add(this, backOff(excess))) this.hangUps++;
  }

  /** Counts an event, and wakes the holder if that waits. */
  deliver(): void {
    this.events = (this.events + 1) & COUNTER_MASK;
    if (!this.stopWaiting(WaitEnd.Woken)) return;
    this.woken = true;
    (this.holder as Waiter).wake();
  }

  /** Wakes the holder, who finds the release and leaves, and so on down the queue. */
  release(): void {
    if (this.stopWaiting(WaitEnd.Canceled)) (this.holder as Waiter).wake();
  }

  abandon(fiber: RunningFiber): Step {
    this.leave(fiber);
    return fiber.unwind();
  }

  describe(): string {
    return `${this.direction}, ${this.source.subject}`;
  }

  /** Charges `fiber` for an attempt, or returns false if it has to let others run first. */
  protected mayAttempt(fiber: RunningFiber): boolean {
    if (fiber.budget < ATTEMPT_RESERVE) return false;
    fiber.budget -= ATTEMPT_COST;
    // A server's accept loop has a longer slice, and runs no user's code between its attempts.
    if (fiber.weight > 1 || fiber.scheduler.budget.spend()) return true;
    if (this.direction === 'read' || fiber.racing) return false;
    // A write is made first, so that no other fiber gets to reuse its buffer before.
    fiber.endSlice();
    return true;
  }

  /** Notes which events the coming attempt accounts for. */
  protected beginAttempt(): void {
    this.eventsBeforeAttempt = this.events;
  }

  /** Sees to it that the holder, whose attempt has blocked, is woken when another is worth making. */
  protected awaitEvent(): void {
    const { source } = this;
    if (this.woken) source.spuriousWakeup();
    this.woken = false;
    // An event that arrived during the attempt will not be repeated, so try again instead of waiting.
    if (this.events !== this.eventsBeforeAttempt || source.released) {
      (this.holder as Waiter).wake();
      return;
    }
    // The wait is in place before the selector is armed, because that may notify at once.
    this.waiting = true;
    try {
      source.waitStarted(this.direction);
    } catch (error) {
      if (this.stopWaiting(WaitEnd.Canceled)) throw error;
    }
  }

  /** Returns whether the holder was waiting. */
  protected stopWaiting(end: WaitEnd): boolean {
    if (!this.waiting) return false;
    this.waiting = false;
    this.source.waitEnded(this.direction, end);
    return true;
  }

  /** Has `waiter` woken once it is the holder. */
  protected enqueue(waiter: Waiter): void {
    this.queue ??= new WaitList();
    this.queue.add(waiter);
  }

  /** Suspends `fiber` until it is the holder, and then goes on with `begin`. */
  protected awaitLane(fiber: RunningFiber, begin: () => Step): Step {
    this.enqueue(fiber);
    return fiber.suspend({
      resume: begin,
      abandon: () => {
        this.leave(fiber);
        return fiber.unwind();
      },
      describe: () => `turn to ${this.describe()}`,
    });
  }

  /** Takes `waiter` out of the lane, whether it is the holder or not. */
  protected leave(waiter: Waiter): void {
    if (waiter !== this.holder) this.queue?.remove(waiter);
    else {
      this.stopWaiting(WaitEnd.Canceled);
      this.advance();
    }
  }

  /** Stays the holder, and goes on after the other fibers that are ready. */
  protected cede(fiber: RunningFiber): Step {
    fiber.wake();
    return fiber.suspend(this);
  }

  /** Makes the next in the queue the holder. */
  protected advance(): void {
    this.holder = this.queue?.wakeFirst();
    this.hangUps = 0;
    this.woken = false;
  }

  /** The error of an operation that `began` before the release, or after it. */
  protected releasedError(began: boolean): Error {
    const when = began ? 'while a fiber waited to' : 'before a fiber tried to';
    const message = `${this.source.subject} was released ${when} ${this.direction} it`;
    return tidepollError('CLOSED', message);
  }
}
