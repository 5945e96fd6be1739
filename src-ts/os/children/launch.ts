/** Starts a child and registers its descriptors, in one step and outside any fiber. */
import type { RuntimeHandle } from '../../effect/scheduler.js';
import { FileDescriptorPoller, requirePoller } from '../../io/file-descriptor-poller.js';
import { native } from '../../native.js';
import type { Pseudoconsole } from './addon.js';
import type { ChildStreams } from './child.js';
import { type Command, type NativeProcess, STANDARD_STREAMS } from './command.js';
import { Ends } from './ends.js';
import { Process } from './process.js';
import { startError } from './start-error.js';
import { ChildStream } from './streams.js';
import { Terminal } from './terminal.js';

/** @internal The caller releases the process and each stream. */
export interface Launched {
  readonly process: Process;
  readonly streams: ChildStreams;
}

/** @internal */
export function launch(runtimeHandle: RuntimeHandle, command: Command): Launched {
  // A system that could not wait for the child must fail before that has done anything.
  requirePoller(runtimeHandle.scheduler.poller(FileDescriptorPoller));
  const child = new (native().ChildProcess)();
  const pid = child.spawn(command.native);
  if (pid < 0) throw startError(pid, command);
  const streams: ChildStreams = {};
  try {
    openStreams(runtimeHandle, child, command, streams);
    return { process: new Process(runtimeHandle, child, pid), streams };
  } catch (error) {
    for (const stream of Object.values(streams) as ChildStream[]) stream.transport.release();
    child.close();
    throw error;
  }
}

function openStreams(
  runtimeHandle: RuntimeHandle,
  child: NativeProcess,
  { native: { program }, size }: Command,
  into: ChildStreams,
): void {
  const take = (number: number) => child.takeStream(number) ?? undefined;
  if (size !== undefined) {
    const [input, output] = [take(0), take(1)];
    const ends = new Ends(runtimeHandle, `the terminal of ${program}`, input ?? output, output);
    into.terminal = new Terminal(ends, size, input && (child as unknown as Pseudoconsole));
    return;
  }
  for (const [number, name] of STANDARD_STREAMS.entries()) {
    const end = take(number);
    if (end === undefined) continue;
    const [input, output] = name === 'stdin' ? [end] : [undefined, end];
    into[name] = new ChildStream(
      new Ends(runtimeHandle, `the ${name} of ${program}`, input, output),
    );
  }
}
