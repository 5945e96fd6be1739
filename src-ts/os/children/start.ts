/** A child's life as a resource: its start, its streams, and its end. */

import { constants } from 'node:os';
import { IO } from '../../effect/io.js';
import { Resource } from '../../effect/resource.js';
import { runningPoller } from '../../io/file-descriptor-poller.js';
import { openRegistration } from '../../io/open-registration.js';
import { native } from '../../native.js';
import { Child, type ChildStreams } from './child.js';
import {
  type Command,
  commandOf,
  type NativeProcess,
  type SpawnOptions,
  STANDARD_STREAMS,
} from './command.js';
import { Process } from './process.js';
import { startError } from './start-error.js';
import { ChildStream, Ends, Terminal } from './streams.js';

const { SIGCONT, SIGKILL } = constants.signals;

/** @internal */
export function start(
  program: string,
  args: readonly string[] = [],
  options: SpawnOptions = {},
): Resource<Child> {
  const steps = Resource.gen(function* () {
    const command = commandOf(program, args, options);
    // A system that could not wait for the child must fail before that has done anything.
    yield* runningPoller;
    const child = yield* Resource.make(
      IO.delay(() => new (native().ChildProcess)()),
      (acquired) => IO.delay(() => acquired.close()),
    );
    const pid = child.spawn(command.native);
    if (pid < 0) throw startError(pid, command);

    const waker = yield* Resource.make(
      openRegistration(child.waitDescriptor(), { reads: true }),
      (registration) => registration.release(() => {}),
    );
    const process = new Process(child, pid, waker);
    const streams = yield* openStreams(child, command);
    yield* supervise(process, stop(process, streams, command));
    return new Child(program, process, streams);
  });
  // Masked as a whole: a cancel between two steps would kill the child without asking it.
  return Resource.make(steps.allocated, ([, release]) => release).map(([child]) => child);
}

/** A fiber reaps a child that nobody waits for, and ends it if the runtime is shut down. */
function supervise(process: Process, stopping: IO<unknown>): Resource<unknown> {
  const ended = process.exit.attempt;
  let asked = false;
  // Many programs take a second signal as the order to give up their clean-up.
  const stopOnce = (otherwise: IO<unknown>) =>
    IO.defer(() => {
      if (asked || !process.running) return otherwise;
      asked = true;
      return stopping;
    });
  const reaper = ended.onCancel(stopOnce(IO.unit)).named(`child ${process.pid}`);
  return Resource.make(reaper.start, (fiber) => stopOnce(ended).guarantee(fiber.cancel));
}

function openStreams(child: NativeProcess, { native, size }: Command): Resource<ChildStreams> {
  const take = (number: number) => child.takeStream(number) ?? undefined;
  return Resource.gen(function* () {
    if (size !== undefined) {
      const output = take(1);
      const ends = new Ends(`the terminal of ${native.program}`, take(0) ?? output, output);
      const making = ends.registration.map(
        (registration) => new Terminal(ends, registration, child, size),
      );
      return { terminal: yield* streamResource(ends, making) };
    }
    const streams: ChildStreams = {};
    for (const [number, name] of STANDARD_STREAMS.entries()) {
      const end = take(number);
      if (end === undefined) continue;
      const [input, output] = name === 'stdin' ? [end] : [undefined, end];
      const ends = new Ends(`the ${name} of ${native.program}`, input, output);
      const making = ends.registration.map((registration) => new ChildStream(ends, registration));
      streams[name] = yield* streamResource(ends, making);
    }
    return streams;
  });
}

function streamResource<S extends ChildStream>(ends: Ends, making: IO<S>): Resource<S> {
  const acquire = making.onError(() => IO.delay(() => ends.free()));
  return Resource.make(acquire, (stream) => stream.close);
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
  const grace = IO.race(process.exit.attempt, IO.both(discarding, IO.never));
  // On macOS a process cannot end while its terminal holds output.
  const force = signal(SIGKILL).flatMap(() => terminal?.close ?? IO.unit);

  return IO.gen(function* () {
    yield* ask;
    yield* stdin?.close ?? IO.unit;
    yield* IO.race(grace, IO.sleep(command.gracePeriod));
    if (process.running) yield* force;
    yield* process.exit.attempt;
  });
}
