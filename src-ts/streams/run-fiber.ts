import { RunningFiber } from '../effect/fiber.js';
import type { IO } from '../effect/io.js';
import { type Outcome, outcomeOf } from '../effect/outcome.js';
import type { RuntimeHandle } from '../effect/scheduler.js';
import { setHostImmediate } from '../runtime/host-timers.js';

/** Runs `io`, and calls `done` from a callback of the host, where what it throws is uncaught. */
export function runFiber<A>(
  runtimeHandle: RuntimeHandle,
  io: IO<A>,
  done: (outcome: Outcome<A>) => void,
): RunningFiber<A> {
  return new RunningFiber(runtimeHandle, io, {
    ended(fiber) {
      fiber.observed = true;
      setHostImmediate(() => done(outcomeOf(fiber.exit, fiber.value) as Outcome<A>));
    },
  });
}
