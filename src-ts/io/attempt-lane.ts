import { type Either, isRight } from '../effect/either.js';
import type { RunningFiber } from '../effect/fiber.js';
import { type Continuation, Op, type Primitive, type Step } from '../effect/instruction.js';
import { expectIO } from '../effect/io.js';
import { Exit } from '../effect/outcome.js';
import type { Verdict } from './attempts.js';
import { Lane } from './lane.js';

/** The function that `pollReadRec` and `pollWriteRec` take. */
export type Attempter = (state: unknown) => Verdict<unknown, unknown>;

const SOURCE = 'the attempt of pollReadRec or pollWriteRec';

/** The lane of `pollReadRec` or `pollWriteRec`, whose attempts are the user's effects. */
export class AttemptLane extends Lane implements Primitive<unknown, Attempter>, Continuation {
  private state: unknown = undefined;
  private attempt: Attempter | undefined = undefined;

  run(fiber: RunningFiber, state: unknown, attempt: Attempter): Step {
    if (this.source.released) throw this.releasedError(false);
    if (this.holder === undefined) return this.begin(fiber, state, attempt);
    return this.awaitLane(fiber, () => this.begin(fiber, state, attempt));
  }

  resume(fiber: RunningFiber): Step {
    return this.begin(fiber, this.state, this.attempt as Attempter);
  }

  /** Goes on after an attempt that was more than a value. */
  after(fiber: RunningFiber, exit: Exit, value: unknown): Step {
    try {
      if (exit === Exit.Errored) throw value;
      return this.conclude(fiber, value as Either<unknown, unknown>);
    } catch (error) {
      this.advance();
      return fiber.fail(error);
    }
  }

  protected override advance(): void {
    super.advance();
    this.state = undefined;
    this.attempt = undefined;
  }

  private begin(fiber: RunningFiber, state: unknown, attempt: Attempter): Step {
    this.holder = fiber;
    this.attempt = attempt;
    try {
      return this.proceed(fiber, state, attempt);
    } catch (error) {
      this.advance();
      return fiber.fail(error);
    }
  }

  private proceed(fiber: RunningFiber, state: unknown, attempt: Attempter): Step {
    if (this.source.released) throw this.releasedError(true);
    if (!this.mayAttempt(fiber)) {
      this.state = state;
      return this.cede(fiber);
    }
    this.beginAttempt();
    const io = expectIO(attempt(state), SOURCE);
    if (io.op !== Op.Pure) return fiber.masked(io, this);
    return this.conclude(fiber, io.a as Either<unknown, unknown>);
  }

  private conclude(fiber: RunningFiber, result: Either<unknown, unknown>): Step {
    if (isRight(result, SOURCE)) {
      // The calls that one poll made possible run back to back, and then the code that uses their
      // results. Each kind of work finds the processor's caches warmer than if they alternated.
      if (this.woken) fiber.endSlice();
      this.advance();
      return fiber.succeed(result.value);
    }
    this.state = result.value;
    this.awaitEvent();
    return fiber.suspend(this);
  }
}
