import { checkOptions } from '../checks.js';
import type { IO } from '../effect/io.js';
import type { RunOptions } from '../effect/promise.js';
import { type CodedError, invalidArgument } from '../errors.js';
import { makeRuntime, type Runtime, type RuntimeOptions } from '../runtime/runtime.js';
import { DESCRIPTOR_SYSTEMS, openNamedSystem } from './catalog.js';

/** @internal */
export const RUNTIME_OPTIONS = ['system', 'reportFailure', 'tracing'];

/** Makes a runtime with an event loop and PollData of its own. `shutdown()` frees them. */
export function createRuntime(options: RuntimeOptions = {}): Runtime {
  if (typeof options !== 'object' || options === null || 'makePollData' in options) {
    throw invalidArgument('the argument of createRuntime', '{ system, reportFailure }', options);
  }
  checkOptions(options, RUNTIME_OPTIONS);
  if (options.system !== undefined) return makeRuntime(options.system, options);
  const name = process.env.TIDEPOLL_SYSTEM;
  if (name) return openNamedSystem(name, (system) => makeRuntime(system, options));

  let refusal: unknown;
  for (const system of DESCRIPTOR_SYSTEMS) {
    try {
      return makeRuntime(system, options);
    } catch (error) {
      if ((error as CodedError).code !== 'ERR_TIDEPOLL_UNAVAILABLE') throw error;
      refusal ??= error;
    }
  }
  throw refusal;
}

let shared: Runtime | undefined;

/** @internal The runtime behind `runPromise` and `runSync`, made at first use. */
export function defaultRuntime(): Runtime {
  shared ??= createRuntime();
  return shared;
}

/** {@link Runtime.runPromise} on the default runtime. */
export function runPromise<A>(io: IO<A>, options?: RunOptions): Promise<A> {
  try {
    return defaultRuntime().runPromise(io, options);
  } catch (error) {
    return Promise.reject(error);
  }
}

/** {@link Runtime.runSync} on the default runtime. */
export function runSync<A>(io: IO<A>): A {
  return defaultRuntime().runSync(io);
}
