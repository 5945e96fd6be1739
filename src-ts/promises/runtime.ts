import { type CodedError, invalidArgument } from '../errors.js';
import type { Runtime } from '../runtime/runtime.js';
import { defaultRuntime } from '../systems/default.js';

/** The runtime that the option `runtime` stands for. */
export function chosenRuntime(runtime: Runtime = defaultRuntime()): Runtime {
  if (typeof runtime?.runPromise === 'function') return runtime;
  throw invalidArgument('options.runtime', 'a runtime from createRuntime', runtime);
}

/** Drops the error of a release that came too late: a runtime that shuts down frees all itself. */
export function ignoreShutdown(error: unknown): void {
  const { code } = error as CodedError;
  if (code !== 'ERR_TIDEPOLL_CLOSED' && code !== 'ERR_TIDEPOLL_CANCELED') throw error;
}
