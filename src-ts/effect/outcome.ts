/** How a fiber or an effect ended. */
export type Outcome<A> =
  | { readonly tag: 'succeeded'; readonly value: A }
  | { readonly tag: 'errored'; readonly error: unknown }
  | { readonly tag: 'canceled' };

/** @internal An outcome's tag, as the run loop carries it beside the value. */
export const enum Exit {
  Succeeded,
  Errored,
  Canceled,
}

/** @internal */
export function outcomeOf<A>(exit: Exit, value: unknown): Outcome<A> {
  if (exit === Exit.Succeeded) return { tag: 'succeeded', value: value as A };
  return exit === Exit.Errored ? { tag: 'errored', error: value } : { tag: 'canceled' };
}
