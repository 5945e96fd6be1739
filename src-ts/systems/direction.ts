import { type Either, isRight } from '../effect/either.js';
import type { RunningFiber } from '../effect/fiber.js';
import {
  type Blocker,
  type Continuation,
  Op,
  type Primitive,
  type Step,
} from '../effect/instruction.js';
import { expectIO, type IO } from '../effect/io.js';
import { Exit } from '../effect/outcome.js';
import { WaitList } from '../effect/wait-list.js';
import { tidepollError } from '../errors.js';
import type { Registration } from './registration.js';

export type Attempt = (state: unknown) => IO<Either<unknown, unknown>>;

/** What an attempt takes from a fiber's slice, since a system call costs far more than a step. */
const ATTEMPT_COST = 16;
/** An attempt starts with this much of the slice left, so that a short one is not cut in two. */
const ATTEMPT_RESERVE = 64;
/** Keeps the counter a small integer. Only equality matters. */
const EDGE_MASK = 2 ** 30 - 1;
const NEVER = -1;
const SOURCE = 'the attempt of pollReadRec or pollWriteRec';

/**
 * Reading or writing on one descriptor: whose turn it is, and when their operation runs.
 *
 * The operation whose turn it is keeps its state here, so an uncontended one allocates nothing.
 */
export class Direction implements Primitive<unknown, Attempt>, Blocker, Continuation {
  /** Counts the selector's reports. */
  private edges = 0;
  private edgesBeforeAttempt = 0;
  /** The count at which the descriptor was last known to be empty. */
  private drainedAt = NEVER;

  /** Whether a short read proves that the descriptor is empty. */
  trustsShortReads = false;

  protected holder: RunningFiber | undefined = undefined;
  protected state: unknown = undefined;
  protected attempt: Attempt | undefined = undefined;
  private waiting = false;
  private woken = false;
  private line: WaitList | undefined = undefined;

  constructor(
    private readonly registration: Registration,
    private readonly name: 'read' | 'write',
  ) {}

  run(fiber: RunningFiber, state: unknown, attempt: Attempt): Step {
    if (this.registration.released) throw this.releasedError(`before a fiber tried to`);
    if (this.holder === undefined) return this.begin(fiber, state, attempt);

    this.line ??= new WaitList();
    const { line } = this;
    line.add(fiber);
    return fiber.suspend({
      resume: () => this.begin(fiber, state, attempt),
      abandon: () => {
        if (!line.remove(fiber)) this.passTurn();
        return fiber.unwind();
      },
      describe: () => `turn to ${this.describe()}`,
    });
  }

  /** Takes a report from the selector. */
  notify(): void {
    this.edges = (this.edges + 1) & EDGE_MASK;
    if (!this.waiting) return;
    this.waiting = false;
    this.woken = true;
    this.registration.table.waitCompleted();
    this.wake(this.holder as RunningFiber);
  }

  markDrained(): void {
    if (this.trustsShortReads) this.drainedAt = this.edgesBeforeAttempt;
  }

  /** Wakes the holder, who finds the release and passes the turn on, and so on down the line. */
  release(): void {
    if (this.stopWaiting()) (this.holder as RunningFiber).wake();
  }

  resume(fiber: RunningFiber): Step {
    return this.begin(fiber, this.state, this.attempt as Attempt);
  }

  abandon(fiber: RunningFiber): Step {
    this.stopWaiting();
    this.passTurn();
    return fiber.unwind();
  }

  /** Goes on after an attempt that was more than a value. */
  after(fiber: RunningFiber, exit: Exit, value: unknown): Step {
    try {
      if (exit === Exit.Errored) throw value;
      return this.conclude(fiber, value as Either<unknown, unknown>);
    } catch (error) {
      this.passTurn();
      return fiber.fail(error);
    }
  }

  describe(): string {
    return `${this.name}, descriptor ${this.registration.fd}`;
  }

  /** Whether an operation could start now. */
  protected get isFree(): boolean {
    return this.holder === undefined && !this.registration.released;
  }

  /** Has the holder go on after a report. */
  protected wake(holder: RunningFiber): void {
    holder.wake();
  }

  /** Notes which reports a system call accounts for. */
  protected beginCall(): void {
    this.drainedAt = NEVER;
    this.edgesBeforeAttempt = this.edges;
  }

  /** Ends the holder's operation, whose call was made without an attempt. */
  protected succeed(fiber: RunningFiber, value: unknown): Step {
    fiber.budget -= ATTEMPT_COST;
    this.passTurn();
    return fiber.succeed(value);
  }

  private begin(fiber: RunningFiber, state: unknown, attempt: Attempt): Step {
    this.holder = fiber;
    this.attempt = attempt;
    try {
      return this.proceed(fiber, state, attempt);
    } catch (error) {
      this.passTurn();
      return fiber.fail(error);
    }
  }

  private proceed(fiber: RunningFiber, state: unknown, attempt: Attempt): Step {
    if (this.registration.released) throw this.releasedError('while a fiber waited to');
    const drained = this.edges === this.drainedAt;
    if (drained || fiber.budget < ATTEMPT_RESERVE) {
      this.state = state;
      return drained ? this.wait(fiber) : this.retry(fiber);
    }
    fiber.budget -= ATTEMPT_COST;

    this.beginCall();
    const io = expectIO(attempt(state), SOURCE);
    if (io.op !== Op.Pure) return fiber.masked(io, this);
    return this.conclude(fiber, io.a as Either<unknown, unknown>);
  }

  private conclude(fiber: RunningFiber, result: Either<unknown, unknown>): Step {
    if (isRight(result, SOURCE)) {
      // The calls that one poll made possible run back to back, and then the code that uses their
      // results. Each kind of work finds the processor's caches warmer than if they alternated.
      if (this.woken) fiber.endSlice();
      this.passTurn();
      return fiber.succeed(result.value);
    }
    this.state = result.value;
    if (this.woken) this.registration.table.spuriousWakeups++;
    this.woken = false;
    if (this.registration.released) return this.retry(fiber);
    // An edge that arrived during the attempt will not be repeated, so try again instead of waiting.
    if (this.edges !== this.edgesBeforeAttempt) return this.retry(fiber);
    return this.wait(fiber);
  }

  /** Keeps the turn, and tries again after the other fibers that are ready. */
  protected retry(fiber: RunningFiber): Step {
    fiber.wake();
    return fiber.suspend(this);
  }

  private wait(fiber: RunningFiber): Step {
    const { table, watch, needsArm } = this.registration;
    // The wait is in place before the selector is armed, because that may report at once.
    this.waiting = true;
    table.waitStarted();
    try {
      if (needsArm) watch.arm?.(this.name);
    } catch (error) {
      if (this.stopWaiting()) throw error;
    }
    return fiber.suspend(this);
  }

  private stopWaiting(): boolean {
    if (!this.waiting) return false;
    this.waiting = false;
    this.registration.table.waitCanceled();
    return true;
  }

  private passTurn(): void {
    this.holder = this.line?.wakeFirst();
    this.state = undefined;
    this.attempt = undefined;
    this.woken = false;
  }

  private releasedError(when: string): Error {
    const { fd } = this.registration;
    return tidepollError('CLOSED', `descriptor ${fd} was released ${when} ${this.name} it`);
  }
}
