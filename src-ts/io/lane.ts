import type { RunningFiber } from '../effect/fiber.js';
import type { Blocker, Step } from '../effect/instruction.js';
import { type Waiter, WaitList } from '../effect/wait-list.js';
import { tidepollError } from '../errors.js';
import type { Direction } from './attempts.js';
import { backOff } from './back-off.js';
import type { Resting, Rests } from './delayed-events.js';

/** What an attempt takes from a fiber's slice, since a system call costs far more than a step. */
export const ATTEMPT_COST = 16;
/** An attempt starts with this much of the slice left, so that a short one is not cut in two. */
export const ATTEMPT_RESERVE = 64;
/** Keeps the counter a small integer. Only equality matters. */
const EDGE_MASK = 2 ** 30 - 1;
/** How many errors or hang-ups in a row wake one operation at once. */
const FREE_HANG_UPS = 4;

/** How a wait ended. */
export const enum WaitEnd {
  Woken,
  Canceled,
}

/** What lanes wait on: usually a registered descriptor. It calls `notify` when they may go on. */
export interface Source {
  readonly released: boolean;
  /** For errors and fiber dumps, as in "descriptor 7". */
  readonly subject: string;
  /** It may notify at once. If it throws, the wait is canceled. */
  waitStarted(direction: Direction): void;
  waitEnded(direction: Direction, end: WaitEnd): void;
  /** An operation was woken, and blocked again. */
  wokeInVain(): void;
}

/**
 * One direction of one descriptor: whose turn it is, and when their operation is worth an attempt.
 *
 * The operation whose turn it is keeps its state here, so an uncontended one allocates nothing.
 */
export abstract class Lane<G extends Source = Source> implements Blocker, Resting {
  /** Counts the reports. */
  protected edges = 0;
  private edgesBeforeAttempt = 0;
  protected holder: Waiter | undefined = undefined;
  protected waiting = false;
  /** Whether a report led to the attempt that is due. */
  protected woken = false;
  /** How many reports in a row woke the holder with no more than an error or a hang-up. */
  private hangUpsInVain = 0;
  private line: WaitList<Waiter> | undefined = undefined;

  constructor(
    protected readonly source: G,
    protected readonly direction: Direction,
  ) {}

  abstract resume(fiber: RunningFiber): Step;

  /** Takes a report. */
  notify(): void {
    this.hangUpsInVain = 0;
    this.deliver();
  }

  /**
   * Takes the report of an error or a hang-up. One that does not end the operation may come back at
   * each wait, or be raised by the attempt itself, as a pty's is. It is then delayed, more each
   * time. To drop it could lose a wake-up.
   */
  notifyHangUp(rests: Rests): void {
    const excess = this.hangUpsInVain - FREE_HANG_UPS;
    if (!this.waiting) this.deliver();
    else if (excess < 0) {
      this.hangUpsInVain++;
      this.deliver();
    } else if (rests.add(this, backOff(excess))) this.hangUpsInVain++;
  }

  endRest(): void {
    this.deliver();
  }

  /** Wakes the holder, who finds the release and passes the turn on, and so on down the line. */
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

  /** Has the holder go on after a report. */
  protected wake(holder: Waiter): void {
    holder.wake();
  }

  /** Notes which reports the coming attempt accounts for. */
  protected beginAttempt(): void {
    this.edgesBeforeAttempt = this.edges;
  }

  /** Sees to it that the holder, whose attempt has blocked, is woken when another is worth making. */
  protected awaitReport(): void {
    const { source } = this;
    if (this.woken) source.wokeInVain();
    this.woken = false;
    // An edge that arrived during the attempt will not be repeated, so try again instead of waiting.
    if (this.edges !== this.edgesBeforeAttempt || source.released) {
      (this.holder as Waiter).wake();
      return;
    }
    // The wait is in place before the selector is armed, because that may report at once.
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
  protected joinLine(waiter: Waiter): void {
    this.line ??= new WaitList();
    this.line.add(waiter);
  }

  /** Suspends `fiber` until it is the holder, and then goes on with `begin`. */
  protected awaitTurn(fiber: RunningFiber, begin: () => Step): Step {
    this.joinLine(fiber);
    return fiber.suspend({
      resume: begin,
      abandon: () => {
        this.leave(fiber);
        return fiber.unwind();
      },
      describe: () => `turn to ${this.describe()}`,
    });
  }

  /** Takes `waiter` out of the line, or ends its turn. */
  protected leave(waiter: Waiter): void {
    if (waiter !== this.holder) this.line?.remove(waiter);
    else {
      this.stopWaiting(WaitEnd.Canceled);
      this.passTurn();
    }
  }

  /** Keeps the turn, and goes on after the other fibers that are ready. */
  protected cede(fiber: RunningFiber): Step {
    fiber.wake();
    return fiber.suspend(this);
  }

  protected passTurn(): void {
    this.holder = this.line?.wakeFirst();
    this.hangUpsInVain = 0;
    this.woken = false;
  }

  /** The error of an operation that `began` before the release, or after it. */
  protected releasedError(began: boolean): Error {
    const when = began ? 'while a fiber waited to' : 'before a fiber tried to';
    const message = `${this.source.subject} was released ${when} ${this.direction} it`;
    return tidepollError('CLOSED', message);
  }

  private deliver(): void {
    this.edges = (this.edges + 1) & EDGE_MASK;
    if (!this.stopWaiting(WaitEnd.Woken)) return;
    this.woken = true;
    this.wake(this.holder as Waiter);
  }
}
