/** A child's life as a resource: its start, its streams, and its end. */

import { constants } from 'node:os';
import { IO, withFiber } from '../../effect/io.js';
import { Resource } from '../../effect/resource.js';
import { Child, type ChildStreams } from './child.js';
import { type Command, commandOf, type SpawnOptions } from './command.js';
import { type Launched, launch } from './launch.js';
import type { Process } from './process.js';
import type { ChildStream } from './streams.js';

const { SIGCONT, SIGKILL } = constants.signals;

/** @internal */
export function start(
  program: string,
  args: readonly string[] = [],
  options: SpawnOptions = {},
): Resource<Child> {
  const steps = Resource.gen(function* () {
    const command = commandOf(program, args, options);
    const launching = withFiber((fiber) => launch(fiber.runtimeHandle, command));
    const { process, streams } = yield* Resource.make(launching, free);
    yield* supervise(process, command, stop(process, streams, command));
    return new Child(program, process, streams);
  });
  // Masked as a whole: a cancel between two steps would kill the child without asking it.
  return Resource.make(steps.allocated, ([, release]) => release).map(([child]) => child);
}

function free({ process, streams }: Launched): IO<void> {
  return (Object.values(streams) as ChildStream[]).reduce(
    (later, stream) => stream.close.guarantee(later),
    IO.defer(() => process.release()),
  );
}

/** A fiber reaps a child that nobody waits for, and ends it if the runtime is shut down. */
function supervise(process: Process, command: Command, stopping: IO<unknown>): Resource<unknown> {
  let asked = false;
  // Many programs take a second signal as the order to give up their clean-up.
  const stopOnce = (otherwise: IO<unknown>) =>
    IO.defer(() => {
      if (asked || !process.anyRuns) return otherwise;
      asked = true;
      return stopping;
    });
  // A group can outlive its leader.
  const watching = process.exit.attempt.flatMap(() => (command.native.group ? IO.never : IO.unit));
  const reaper = watching.onCancel(stopOnce(IO.unit)).named(`child ${process.pid}`);
  return Resource.make(reaper.start, (fiber) => stopOnce(process.allEnded).guarantee(fiber.cancel));
}

/** Asks the child to end, kills it if it does not, and reaps it. */
function stop(process: Process, streams: ChildStreams, command: Command): IO<unknown> {
  const { stdin, terminal } = streams;
  const all: ChildStream[] = Object.values(streams);
  const signal = (number: number) => IO.delay(() => process.signal(number, true));

  // Windows has no signals, and the end of its input is all that a child can be told there.
  const ask: IO<unknown> =
    SIGCONT === undefined
      ? (terminal?.close ?? IO.unit)
      : // A process that is stopped would not act on the first.
        signal(command.killSignal).flatMap(() => signal(SIGCONT)).attempt;
  const discarding = IO.parTraverse(all, (stream) => stream.discardRest);
  const grace = IO.race(process.allEnded, IO.both(discarding, IO.never));
  // On macOS a process cannot end while its terminal holds output.
  const force = signal(SIGKILL).flatMap(() => terminal?.close ?? IO.unit);

  return IO.gen(function* () {
    yield* ask;
    yield* stdin?.close ?? IO.unit;
    yield* IO.race(grace, IO.sleep(command.gracePeriod));
    if (process.anyRuns) yield* force;
    yield* process.allEnded;
  });
}
