import { describe, tidepollError } from '../errors.js';

/** One of two values. By convention `left` is an error or "not yet", and `right` is a result. */
export type Either<L, R> =
  { readonly tag: 'left'; readonly value: L } | { readonly tag: 'right'; readonly value: R };

/** Makes the left side of an {@link Either}. */
export function left<L>(value: L): Either<L, never> {
  return { tag: 'left', value };
}

/** Makes the right side of an {@link Either}. */
export function right<R>(value: R): Either<never, R> {
  return { tag: 'right', value };
}

/** @internal Tells the two sides apart, and refuses anything else that `source` gave. */
export function isRight<L, R>(
  either: Either<L, R>,
  source: string,
): either is Extract<Either<L, R>, { tag: 'right' }> {
  const tag = either?.tag;
  if (tag === 'right') return true;
  if (tag === 'left') return false;
  const message = `${source} must give left(…) or right(…), but it gave ${describe(either)}`;
  throw tidepollError('INVALID_RESULT', message);
}
