import { isPromiseLike } from '../../checks.js';
import { checkCallOptions, offAbort, onAbort } from '../../effect/abort.js';
import { RunningFiber } from '../../effect/fiber.js';
import { inspectAs } from '../../effect/inspect.js';
import { IO } from '../../effect/io.js';
import type { RunOptions } from '../../effect/promise.js';
import { invalidArgument } from '../../errors.js';
import { endSlice } from '../../io/level.js';
import { handleOf, type Runtime } from '../../runtime/runtime.js';
import type { Subscription } from '../watcher.js';

/** Gives a function that makes waits. Each calls `ready` at an event, and ends if that says true. */
export type Waits = (ready: () => boolean) => () => IO<void>;

/** Calls `callback` at each event, all from one fiber. It is in `live` until it has been closed. */
export function subscribe(
  runtime: Runtime,
  waits: Waits,
  callback: () => unknown,
  options: RunOptions = {},
  live: Set<Subscription>,
): Subscription {
  if (typeof callback !== 'function') throw invalidArgument('callback', 'a function', callback);
  checkCallOptions(options);
  const { signal } = options;
  const runtimeHandle = handleOf(runtime);

  let threwLastTime = false;
  const returned = (): void => {
    threwLastTime = false;
  };
  const threw = (error: unknown): void => {
    // The descriptor stays ready, so a callback that always throws would be called without end.
    if (threwLastTime) void close();
    threwLastTime = true;
    runtimeHandle.scheduler.reportFailure(error);
  };

  let afterwards = endSlice;
  const wait = waits(() => {
    afterwards = endSlice;
    try {
      const result = live.has(subscription) && callback();
      if (!isPromiseLike(result)) returned();
      else {
        const settled = Promise.resolve(result).then(returned, threw);
        afterwards = IO.fromPromise(() => settled);
      }
    } catch (error) {
      threw(error);
    }
    return true;
  });

  let resolveEnded: () => void;
  const ended = new Promise<void>((resolve) => {
    resolveEnded = resolve;
  });
  const close = (): Promise<void> => {
    if (live.delete(subscription)) fiber.requestCancel();
    if (signal !== undefined) offAbort(signal, close);
    return ended;
  };
  const calls = IO.defer(wait).flatMap(() => afterwards).forever;
  const fiber = new RunningFiber(runtimeHandle, calls, {
    ended() {
      live.delete(subscription);
      void close();
      resolveEnded();
    },
  });
  const subscription: Subscription = { close, [Symbol.asyncDispose]: close };
  live.add(subscription);
  if (signal?.aborted) void close();
  else if (signal !== undefined) onAbort(signal, close);
  return inspectAs(subscription, 'Subscription', () => ({ closed: !live.has(subscription) }));
}
