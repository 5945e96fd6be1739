import { invalidArgument } from '../errors.js';
import { ASYNC, ASYNC_CHECK_ATTEMPT, FROM_PROMISE } from './async.js';
import { RACE, TIMEOUT, TRAVERSE } from './concurrency.js';
import { type Either, isRight, left, right } from './either.js';
import type { Fiber, RunningFiber } from './fiber.js';
import { ask, forgottenYield } from './generator.js';
import { notAnIO, Op, type Primitive } from './instruction.js';
import type { Outcome } from './outcome.js';
import {
  CANCEL_SELF,
  CEDE,
  MONOTONIC,
  NEVER,
  SLEEP,
  START,
  traceOrigin,
  WITH_FIBER,
} from './primitives.js';
import type { PollerKey } from './scheduler.js';

/** Makes an effect cancelable again inside {@link IO.uncancelable}. */
export type Unmask = <A>(io: IO<A>) => IO<A>;

/**
 * A description of work that gives an `A`, fails or is canceled.
 *
 * Nothing happens until a runtime runs it, and it can be run any number of times. A bad argument
 * gives an effect that fails.
 */
export class IO<out A> {
  // Every node and stack frame has this one shape, which keeps the run loop monomorphic.
  /** @internal */ readonly op: Op;
  /** @internal */ readonly a: unknown;
  /** @internal */ readonly b: unknown;
  /** @internal */ readonly c: unknown;

  /** @internal */
  constructor(op: Op, a: unknown, b?: unknown, c?: unknown) {
    this.op = op;
    this.a = a;
    this.b = b;
    this.c = c;
  }

  /** Does nothing. */
  static readonly unit: IO<void> = new IO(Op.Pure, undefined);

  /** Lets the other fibers that are ready run first. */
  static readonly cede: IO<void> = new IO(Op.Primitive, CEDE);

  /** Waits until it is canceled. It does not keep the process alive. */
  static readonly never: IO<never> = new IO(Op.Primitive, NEVER);

  /** Cancels the fiber that runs it. While masked, the fiber goes on until the mask is lifted. */
  static readonly canceled: IO<void> = new IO(Op.Primitive, CANCEL_SELF);

  /** The runtime's clock in milliseconds. It has an arbitrary origin and never goes back. */
  static readonly monotonic: IO<number> = new IO(Op.Primitive, MONOTONIC);

  /** Gives a value that exists already. */
  static pure<A>(value: A): IO<A> {
    return new IO(Op.Pure, value);
  }

  /** Fails with `error`. */
  static raiseError(error: unknown): IO<never> {
    return new IO(Op.Raise, error);
  }

  /** Calls `thunk` each time it runs. What `thunk` throws fails the effect. */
  static delay<A>(thunk: () => A): IO<A> {
    return needFunction('IO.delay', thunk) ?? new IO(Op.Delay, thunk);
  }

  /** Calls `thunk` each time it runs, and runs the effect that it returns. */
  static defer<A>(thunk: () => IO<A>): IO<A> {
    return needFunction('IO.defer', thunk) ?? new IO(Op.Defer, thunk);
  }

  /**
   * Runs a generator as an async function would run, with `yield*` in place of `await`.
   *
   * A cancel skips `catch` blocks and runs `finally` blocks, effects included.
   */
  static gen<A>(body: () => Generator<IO<unknown>, A, unknown>): IO<A> {
    return needFunction('IO.gen', body) ?? new IO(Op.Gen, body);
  }

  /** Waits for a callback. `register` may return a finalizer, which runs if the wait is canceled. */
  static async<A>(
    register: (resolve: (value: A) => void, reject: (error: unknown) => void) => MaybeFinalizer,
  ): IO<A> {
    return needFunction('IO.async', register) ?? primitive(ASYNC, register);
  }

  /** As {@link IO.async}, but `register` gives `right(value)` at once or `left(finalizer)` to wait. */
  static asyncCheckAttempt<A>(
    register: (
      resolve: (value: A) => void,
      reject: (error: unknown) => void,
    ) => Either<MaybeFinalizer, A>,
  ): IO<A> {
    return (
      needFunction('IO.asyncCheckAttempt', register) ?? primitive(ASYNC_CHECK_ATTEMPT, register)
    );
  }

  /** Waits for the promise that `start` returns. A cancel aborts the signal. */
  static fromPromise<A>(start: (signal: AbortSignal) => PromiseLike<A>): IO<A> {
    return needFunction('IO.fromPromise', start) ?? primitive(FROM_PROMISE, start);
  }

  /** Waits at least this long. A negative duration counts as 0. */
  static sleep(milliseconds: number): IO<void> {
    return needDuration('IO.sleep', milliseconds) ?? primitive(SLEEP, milliseconds);
  }

  /** Holds a cancel back until `body` has ended, except inside what it passes to `unmask`. */
  static uncancelable<A>(body: (unmask: Unmask) => IO<A>): IO<A> {
    return needFunction('IO.uncancelable', body) ?? new IO(Op.Uncancelable, body);
  }

  /** Acquires something, uses it, and releases it however `use` ends. Only `use` can be canceled. */
  static bracket<R, A>(
    acquire: IO<R>,
    use: (resource: R) => IO<A>,
    release: (resource: R) => IO<unknown>,
  ): IO<A> {
    return (
      needIO('IO.bracket', acquire) ??
      needFunction('IO.bracket', use) ??
      needFunction('IO.bracket', release) ??
      IO.uncancelable((unmask) =>
        acquire.flatMap((resource) =>
          unmask(IO.defer(() => expectIO(use(resource), 'the use of IO.bracket'))).guaranteeCase(
            () => release(resource),
          ),
        ),
      )
    );
  }

  /** Runs `step` again with each `left(state)` that it gives, until it gives `right(result)`. */
  static tailRecM<S, A>(initial: S, step: (state: S) => IO<Either<S, A>>): IO<A> {
    const source = 'the step of IO.tailRecM';
    const run = (state: S): IO<A> => expectIO(step(state), source).flatMap(next);
    const next = (result: Either<S, A>): IO<A> =>
      isRight(result, source) ? IO.pure(result.value) : run(result.value);
    return needFunction('IO.tailRecM', step) ?? IO.defer(() => run(initial));
  }

  /** Ends as the first of the two does, once the other has been canceled and finalized. */
  static race<A, B>(a: IO<A>, b: IO<B>): IO<A | B>;
  static race<A, B>(a: IO<A>, b: IO<B>, third?: unknown): IO<A | B> {
    return needTwo('IO.race', a, b, third) ?? primitive(RACE, a, b);
  }

  /** Runs both at once. A failure of one cancels the other. */
  static both<A, B>(a: IO<A>, b: IO<B>): IO<[A, B]>;
  static both<A, B>(a: IO<A>, b: IO<B>, third?: unknown): IO<[A, B]> {
    return (
      needTwo('IO.both', a, b, third) ??
      (IO.parTraverse<IO<A | B>, A | B>([a, b], (io) => io) as IO<[A, B]>)
    );
  }

  /**
   * Runs `f` on all items at once, or on `concurrency` at a time, and gives the results in the
   * items' order. A failure cancels the others.
   */
  static parTraverse<T, A>(
    items: Iterable<T>,
    f: (item: T, index: number) => IO<A>,
    options?: { readonly concurrency?: number | undefined },
  ): IO<A[]> {
    if (options !== undefined && typeof options !== 'object') {
      return refuse('the options of IO.parTraverse', '{ concurrency }', options);
    }
    const limit = options?.concurrency;
    if (typeof items?.[Symbol.iterator] !== 'function') {
      return refuse('the first argument of IO.parTraverse', 'iterable', items);
    }
    if (limit !== undefined && limit !== Infinity && !(Number.isInteger(limit) && limit > 0)) {
      return refuse('options.concurrency', 'a positive integer or Infinity', limit);
    }
    const source = 'the function of IO.parTraverse';
    const effects = Array.from(items, (item, i) => IO.defer(() => expectIO(f(item, i), source)));
    return needFunction('IO.parTraverse', f) ?? primitive(TRAVERSE, effects, limit ?? Infinity);
  }

  /** Hands an error to the runtime's `reportFailure`, and goes on. */
  static reportFailure(error: unknown): IO<void> {
    return withFiber((fiber) => fiber.scheduler.reportFailure(error));
  }

  /** The running polling system's poller for `key`, or `undefined` if it offers none. */
  static poller<P>(key: PollerKey<P>): IO<P | undefined> {
    if (typeof key?.name !== 'string') return refuse('the key of IO.poller', 'a poller key', key);
    return withFiber((fiber) => fiber.scheduler.poller(key));
  }

  /** Changes the result. */
  map<B>(f: (value: A) => B): IO<B> {
    return needFunction('map', f) ?? new IO(Op.Map, this, f);
  }

  /** Goes on with the effect that `f` makes from the result. */
  flatMap<B>(f: (value: A) => IO<B>): IO<B> {
    return needFunction('flatMap', f) ?? new IO(Op.FlatMap, this, f);
  }

  /** Gives `value` in place of the result. */
  as<B>(value: B): IO<B> {
    return this.map(() => value);
  }

  /** Drops the result. */
  get void(): IO<void> {
    return this.as(undefined);
  }

  /** Repeats until it fails or is canceled. */
  get forever(): IO<never> {
    const loop: IO<never> = this.flatMap(() => loop);
    return loop;
  }

  /** Recovers from a failure. A cancel is not a failure. */
  handleErrorWith<B>(handler: (error: unknown) => IO<B>): IO<A | B> {
    return needFunction('handleErrorWith', handler) ?? new IO(Op.HandleError, this, handler);
  }

  /** Gives `right(result)`, or `left(error)` in place of a failure. */
  get attempt(): IO<Either<unknown, A>> {
    return this.map(right).handleErrorWith((error) => IO.pure(left(error)));
  }

  /**
   * Runs `finalizer`, masked, however this effect ends.
   *
   * If the finalizer fails after a failure or a cancel, its error goes to `reportFailure`.
   */
  guarantee(finalizer: IO<unknown>): IO<A> {
    return needIO('guarantee', finalizer) ?? new IO(Op.Finalize, this, () => finalizer);
  }

  /** As {@link IO.guarantee}, with a finalizer that depends on the outcome. */
  guaranteeCase(finalizer: (outcome: Outcome<A>) => IO<unknown>): IO<A> {
    return needFunction('guaranteeCase', finalizer) ?? new IO(Op.Finalize, this, finalizer);
  }

  /** As {@link IO.guarantee}, but only after a cancel. */
  onCancel(finalizer: IO<unknown>): IO<A> {
    return (
      needIO('onCancel', finalizer) ??
      this.guaranteeCase(({ tag }) => (tag === 'canceled' ? finalizer : IO.unit))
    );
  }

  /** As {@link IO.guarantee}, but only after a failure, which still goes on. */
  onError(finalizer: (error: unknown) => IO<unknown>): IO<A> {
    return (
      needFunction('onError', finalizer) ??
      this.guaranteeCase((end) => (end.tag === 'errored' ? finalizer(end.error) : IO.unit))
    );
  }

  /**
   * Cancels this effect when the time is up, and fails with `ERR_TIDEPOLL_TIMEOUT` once it has been
   * finalized. A result that it gives all the same is delivered.
   */
  timeout(milliseconds: number): IO<A> {
    return needDuration('timeout', milliseconds) ?? primitive(TIMEOUT, this, milliseconds);
  }

  /** Starts this effect in a new fiber, which outlives its parent. A `Scope` ties the two. */
  get start(): IO<Fiber<A>> {
    return primitive(START, this, traceOrigin());
  }

  /** Gives the fiber this name in a fiber dump while this effect runs. */
  named(name: string): IO<A> {
    if (typeof name !== 'string') return refuse("a fiber's name", 'a string', name);
    return withFiber((fiber) => fiber).flatMap((fiber) => {
      const outer = fiber.name;
      fiber.name = name;
      return this.guarantee(IO.delay(() => Object.assign(fiber, { name: outer })));
    });
  }

  /** Lets `yield*` run this effect in {@link IO.gen}. */
  [Symbol.iterator](): Iterator<IO<unknown>, A, unknown> {
    return ask(this);
  }

  /** @internal Catches `io + 1` and `io > 0`. */
  valueOf(): never {
    throw forgottenYield('an IO was used as a value');
  }
}

/** @internal */
export function primitive<A, B, C>(definition: Primitive<B, C>, b?: B, c?: C): IO<A> {
  return new IO(Op.Primitive, definition, b, c);
}

/** @internal As `IO.delay`, for code that needs the running fiber. */
export function withFiber<A>(f: (fiber: RunningFiber) => A): IO<A> {
  return primitive(WITH_FIBER, f);
}

/** @internal Passes on what the callback named by `source` returned, if that is an effect. */
export function expectIO<A>(value: IO<A>, source: string): IO<A> {
  if (value instanceof IO) return value;
  throw notAnIO(source, value);
}

/** @internal An effect that fails because of a bad argument. */
export function refuse(name: string, expected: string, actual: unknown): IO<never> {
  return IO.raiseError(invalidArgument(name, expected, actual));
}

/** @internal The refusal of an argument of `callee` that is not a function. */
export function needFunction(callee: string, f: unknown): IO<never> | undefined {
  return typeof f === 'function' ? undefined : refuse(`the callback of ${callee}`, 'a function', f);
}

/** @internal The refusal of an argument of `callee` that is not an effect. */
export function needIO(callee: string, io: unknown): IO<never> | undefined {
  return io instanceof IO
    ? undefined
    : IO.raiseError(notAnEffect(`the effect given to ${callee}`, io));
}

/** @internal The error for an argument that should have been an effect. */
export function notAnEffect(name: string, actual: unknown): Error {
  const isResource = typeof actual === 'object' && actual !== null && 'allocated' in actual;
  return invalidArgument(name, isResource ? 'an IO, such as resource.use(f)' : 'an IO', actual);
}

/** A third effect would never run. Any other third argument passes, since `reduce` gives an index. */
function needTwo(callee: string, a: unknown, b: unknown, third: unknown): IO<never> | undefined {
  if (third instanceof IO)
    return refuse(`a third effect for ${callee}`, 'nested in another call', third);
  return needIO(callee, a) ?? needIO(callee, b);
}

function needDuration(callee: string, duration: unknown): IO<never> | undefined {
  if (typeof duration === 'number' && !Number.isNaN(duration)) return undefined;
  return refuse(`the duration of ${callee}`, 'a number of milliseconds', duration);
}

// biome-ignore lint/suspicious/noConfusingVoidType: a callback without a return statement gives void
type MaybeFinalizer = IO<unknown> | undefined | void;
