import { createRuntime, IO, left, registerFileDescriptor } from 'tidepoll';
import { pipe } from 'tidepoll/os';
import { PollSystem } from '../../examples/poll-system.mjs';

const waiting = registerFileDescriptor(pipe().reader, { reads: true }).use((handle) =>
  handle.pollReadRec(undefined, () => IO.pure(left())),
);
createRuntime({ system: PollSystem }).runPromise(waiting);
setTimeout(() => process.exit(7), 50);
