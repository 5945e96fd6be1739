import { AsyncResource } from 'node:async_hooks';
import { clearStores, hasFrame, hasStores } from '../node-internals.js';

/** The stores of every `AsyncLocalStorage` at one moment. Whoever holds it keeps them alive. */
export interface AsyncContext {
  /** Calls `callback` in this context, and gives its result. What it throws passes through. */
  runInAsyncScope<This, Args extends unknown[], R>(
    callback: (this: This, ...args: Args) => R,
    self?: This,
    ...args: Args
  ): R;
}

class Captured extends AsyncResource {
  /** Whether any store was in use at the capture, once someone has asked. */
  hasStores: boolean | undefined = undefined;

  constructor() {
    super('tidepoll');
  }
}

/** The caller's context. Inside a fiber, that is the fiber's. */
export function captureContext(): AsyncContext {
  return new Captured();
}

/** For making what outlives its caller, such as a shared timer, which would keep its stores alive. */
export const NO_CONTEXT: AsyncContext = captureContext();

// The package may be loaded in the middle of a request.
clearStores(NO_CONTEXT);

/** A promise to share. One that is made as a module loads would hold the stores of that moment. */
export const RESOLVED: Promise<undefined> = NO_CONTEXT.runInAsyncScope(async () => undefined);

/**
 * The context for a child of the fiber that has `parent`. Without stores they share one, which makes
 * switching between them free. With stores each gets its own, so that an `enterWith` reaches no other.
 */
export function inherit(parent: AsyncContext, parentIsRunning: boolean): AsyncContext {
  const captured = parent as Captured;
  captured.hasStores ??= hasStores(parent);
  if (!captured.hasStores) return parent;
  const child = parentIsRunning ? captureContext() : parent.runInAsyncScope(captureContext);
  (child as Captured).hasStores = true;
  return child;
}

/** The context for a fiber's next slice. A resource with a frame would forget an `enterWith`. */
export function carryOn(context: AsyncContext): AsyncContext {
  return hasFrame(context) ? captureContext() : context;
}
