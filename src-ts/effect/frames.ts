/** Loops and finalizers without closures, for the fibers that a server keeps by the thousand. */
import type { RunningFiber } from './fiber.js';
import { type Continuation, Op, type Primitive, type Step } from './instruction.js';
import { expectIO, IO, needCallback, primitive } from './io.js';
import { Exit, type Outcome } from './outcome.js';

/** What all loops of one kind share. */
class Repetition implements Primitive<IO<unknown>, (value: unknown) => IO<unknown>> {
  constructor(
    readonly source: string,
    readonly end: unknown,
  ) {}

  run(fiber: RunningFiber, next: IO<unknown>, f: (value: unknown) => IO<unknown>): Step {
    return new Loop(fiber, this, next, f).after(fiber, Exit.Succeeded, undefined);
  }
}

class Loop implements Continuation {
  /** It puts back the mask that is on already, so all it does is call `after`. */
  private readonly frame: IO<unknown>;
  private taking = false;

  constructor(
    fiber: RunningFiber,
    private readonly kind: Repetition,
    private readonly next: IO<unknown>,
    private readonly f: (value: unknown) => IO<unknown>,
  ) {
    this.frame = new IO(Op.Mask, fiber.mask, this);
  }

  after(fiber: RunningFiber, exit: Exit, value: unknown): Step {
    if (exit !== Exit.Succeeded) return fiber.exitWith(exit, value);
    const { kind, f, taking } = this;
    if (taking && value === kind.end) return fiber.succeed(undefined);
    const step = taking ? expectIO(f(value), kind.source, f) : this.next;
    this.taking = !taking;
    fiber.stack.push(this.frame);
    return step;
  }
}

/** Makes the function behind `callee`, which runs `f` on each value of `next` until that is `end`. */
export function forEachUntil<End>(
  callee: string,
  end: End,
): <A>(next: IO<A | End>, f: (value: A) => IO<unknown>) => IO<void> {
  const kind = new Repetition(`the callback of ${callee}`, end);
  return (next, f) =>
    needCallback(callee, f) ?? primitive(kind, next, f as (value: unknown) => IO<unknown>);
}

/** Makes `(value) => IO.defer(() => use(value)).guaranteeCase(release)`, in one node for each. */
export function guarded<R extends object, A>(
  use: (value: R) => IO<A>,
  release: (outcome: Outcome<A>, value: R) => IO<unknown>,
): (value: R) => IO<A> {
  const begin: IO<A> = primitive({ run: (fiber) => use(fiber.stack.at(-1)?.c as R) });
  return (value) => new IO(Op.Finalize, begin, release, value);
}
