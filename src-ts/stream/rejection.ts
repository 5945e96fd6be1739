/**
 * Puts the caller in the stack of an error that was made in the event loop. V8 can list the async
 * functions that await a promise, so a call that succeeds pays nothing for this.
 */

/** The errors whose stack is settled: by an earlier caller, or because user code threw them. */
const origins = new WeakMap<object, 'caller' | 'user'>();

/** Throws `error`, which came out of a user's callback and keeps the stack that it has. */
export function throwAsIs(error: unknown): never {
  if (error instanceof Error) origins.set(error, 'user');
  throw error;
}

/** A promise that rejects with `error`. Resolve the promise that the caller holds with it. */
export async function rejection(error: unknown): Promise<never> {
  // The caller's promise starts to follow this one a microtask later, and V8 walks that link.
  await undefined;
  await undefined;
  if (!(error instanceof Error) || origins.get(error) === 'user') throw error;
  if (!Object.isExtensible(error)) throw error;
  // One failure can end several calls, each with a caller of its own.
  const own = origins.has(error) ? copy(error) : error;
  const { stack } = own;
  Error.captureStackTrace(own);
  // Nobody awaits a promise that is only given to `then`.
  if (!hasCaller(own.stack)) Reflect.set(own, 'stack', stack);
  origins.set(own, 'caller');
  throw own;
}

function hasCaller(stack: unknown): boolean {
  return typeof stack === 'string' && stack.includes('\n    at async ');
}

function copy(error: Error): Error {
  const { stack: _, ...properties } = Object.getOwnPropertyDescriptors(error);
  const twin = Object.setPrototypeOf(new Error(), Object.getPrototypeOf(error));
  return Object.defineProperties(twin, properties);
}
