import { type Either, left, right } from '../effect/either.js';
import { IO } from '../effect/io.js';

/** Which way a descriptor is used. It is also the `syscall` of its errors. */
export type Direction = 'read' | 'write';

/** What one try at an operation gives the poller: its next state while blocked, or its result. */
export type Verdict<S, B> = IO<Either<S, B>>;

/** The verdict that ends an operation with no result. */
export const DONE: Verdict<never, undefined> = IO.pure(right(undefined));

/** The verdict that waits, for an operation with no state. */
export const BLOCKED: Verdict<undefined, never> = IO.pure(left(undefined));

/** The verdict that ends an operation with `result`. */
export function done<B>(result: B): Verdict<never, B> {
  return IO.pure(right(result));
}
