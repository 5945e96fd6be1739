import { RunningFiber } from '../effect/fiber.js';
import type { IO } from '../effect/io.js';
import { Exit } from '../effect/outcome.js';
import { canceledError } from '../effect/promise.js';
import { tidepollError } from '../errors.js';
import { type EventLoop, State } from './event-loop.js';

/** Runs turns until `io` has ended, blocking in `poll` between them. Callbacks wait for the host. */
export function runOwned<A>(loop: EventLoop, io: IO<A>): A {
  const { state } = loop;
  if (state === State.Running) {
    const message = 'runSync was called from a fiber of its own runtime; use yield* there';
    throw tidepollError('REENTRANT', message);
  }
  const runtimeHandle = { scheduler: loop, blocksHost: true };
  loop.host.stop();
  loop.turnTime = Math.floor(loop.now());
  loop.state = State.Running;
  try {
    const root = new RunningFiber(runtimeHandle, io, undefined);
    root.observed = true;
    try {
      drive(loop, root);
    } catch (error) {
      giveUp(loop, root);
      throw error;
    }
    if (root.exit === Exit.Succeeded) return root.value as A;
    throw root.exit === Exit.Errored ? root.value : canceledError();
  } finally {
    runtimeHandle.blocksHost = false;
    loop.state = state;
    loop.failures.endTurn(loop.ready.isEmpty);
    // Fibers, streams and promises that are left go on under the host.
    if (loop.live.size > 0 || loop.servesCallbacks) loop.host.requestTurn();
  }
}

function drive(loop: EventLoop, root: RunningFiber): void {
  for (;;) {
    loop.budget.renew();
    loop.runFibers();
    loop.flush();
    if (root.done) return;
    const limit = loop.ready.isEmpty ? loop.untilNextTimer() : 0;
    const waiting = loop.poll(limit);
    if (limit === undefined && !waiting && loop.ready.isEmpty) {
      throw tidepollError(
        'DEADLOCK',
        `runSync waits on ${root.blocker?.describe()}, and no timer or descriptor is left to end ` +
          'that wait; promises and callbacks of the host need runPromise',
      );
    }
  }
}

/** Runs the finalizers of a fiber that cannot go on, as far as they can run here. */
function giveUp(loop: EventLoop, root: RunningFiber): void {
  root.observed = false;
  root.requestCancel();
  try {
    drive(loop, root);
  } catch {
    // The caller gets the first error, and the rest of the finalizers run under the host.
  }
}
