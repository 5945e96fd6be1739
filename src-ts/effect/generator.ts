import { type CodedError, describe, tidepollError } from '../errors.js';
import type { RunningFiber } from './fiber.js';
import { Op } from './instruction.js';
import type { IO } from './io.js';

/** The generator of an `IO.gen`, as the run loop drives it. */
export type Body = Generator<unknown, unknown, unknown> & {
  /** The user's generator, if this one only wraps it. */
  readonly inner?: Body;
};

/** Thrown into a generator to run `look` on top of its stack. It leaves the generator as it was. */
export class Inspection {
  constructor(readonly look: () => void) {}
}

/** What a canceled generator is told to return. */
export const CANCELED: unique symbol = Symbol('canceled');

/** The fiber whose slice is running on this thread. */
let running: RunningFiber | undefined;

/** Returns the fiber that it replaces, which is another runtime's if `runSync` is nested. */
export function setRunning(fiber: RunningFiber | undefined): RunningFiber | undefined {
  const outer = running;
  running = fiber;
  return outer;
}

/** Whether `yield*` wraps what it passes on in a result object of its own, as Bun's engine does. */
const REWRAPS = (() => {
  const result = { done: false, value: undefined };
  const delegating = function* () {
    yield* { [Symbol.iterator]: () => ({ next: () => result }) };
  };
  return delegating().next() !== result;
})();

/** The request that was made last. It is kept only where it cannot reach the run loop by itself. */
let latest: Request | undefined;

/** The request that a generator's step stands for, or else the step itself. */
export function unwrap(step: IteratorResult<unknown>): IteratorResult<unknown> {
  const request = latest;
  latest = undefined;
  const matches = request?.done === false && !step.done && request.value === step.value;
  return matches ? (request as IteratorResult<unknown>) : step;
}

/**
 * The iterator behind `yield*`: it yields one value and returns the answer.
 *
 * It is its own result object. That saves two allocations, and because `yield*` passes the object
 * on untouched, it shows the run loop that the star was not forgotten.
 */
export class Request {
  done = false;
  value: unknown;
  private asked = false;

  constructor(value: unknown) {
    this.value = value;
  }

  next(answer: unknown): this {
    if (this.asked) return this.answer(answer);
    this.asked = true;
    if (REWRAPS) latest = this;

    // An effect that cannot wait runs right here, which spares the generator a suspension.
    const { op, a } = this.value as IO<unknown>;
    if (op !== Op.Pure && op !== Op.Delay) return this;
    const fiber = running;
    if (fiber === undefined || fiber.cancelRequested || fiber.budget <= 0) return this;
    fiber.budget--;
    fiber.value = op === Op.Pure ? a : (a as () => unknown)();
    return this.answer(fiber.value);
  }

  throw(error: unknown): this {
    if (!(error instanceof Inspection)) throw error;
    error.look();
    return this;
  }

  private answer(value: unknown): this {
    this.done = true;
    this.value = value;
    return this;
  }
}

const GENERATOR: Body = Object.getPrototypeOf(function* () {}).prototype;

function isNative(value: unknown): boolean {
  return Object.prototype.isPrototypeOf.call(GENERATOR, value as object);
}

/**
 * A generator's `next`. Each closure's generators have a shape of their own, so looking the method
 * up on one misses the engine's caches, and the more often the more fibers there are.
 */
export function nextMethod(body: Body): Body['next'] {
  return isNative(body) ? GENERATOR.next : body.next;
}

/** Calls the function that was given to `source`, and checks that it was a `function*`. */
export function startGenerator(body: () => unknown, source: string): Body {
  const generator = body() as Body | undefined;
  if (isNative(generator)) return generator as Body;
  if (typeof generator?.throw === 'function' && Symbol.iterator in generator) return generator;
  const actual = generator?.next ? 'an async generator' : describe(generator);
  throw tidepollError('NOT_AN_IO', `${source} needs a function*, but its function gave ${actual}`);
}

/** Makes the error for a step that did not come from `yield*` on an effect. */
export function badYield(result: IteratorResult<unknown>): CodedError {
  const message =
    result instanceof Request
      ? 'a Resource cannot be opened in IO.gen; call its use(), or write Resource.gen'
      : `IO.gen got a plain yield of ${describe(result.value)}; write yield* before an IO`;
  return tidepollError('NOT_AN_IO', message);
}

/** Makes the error for an effect that was used as if it were its result. */
export function forgottenYield(use: string): CodedError {
  return tidepollError('FORGOTTEN_YIELD', `${use} without being run; write yield* before it`);
}

/** Makes the report for a generator that did not end with {@link CANCELED}. */
export function ignoredCancel(): CodedError {
  return tidepollError(
    'CANCEL_IGNORED',
    'a canceled generator ran on after a finally block; wrap a nested generator in IO.gen, ' +
      'and do not return from finally',
  );
}
