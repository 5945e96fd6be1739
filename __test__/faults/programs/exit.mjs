// Calls process.exit(7) while fibers wait on a pipe, a socket, standard input and a timer.

import { isMainThread, parentPort, Worker } from 'node:worker_threads';
import { IO, runPromise, runSync } from 'tidepoll';
import { listen } from 'tidepoll/net';
import { Console, pipe, write } from 'tidepoll/os';
import { readByte } from './effects.mjs';

const exit = () => process.exit(7);
const waits = [
  readByte(pipe().reader),
  listen().use((listener) => listener.serve(() => IO.unit)),
  Console.readLine,
  IO.sleep(1e9),
];
const amidWaits = (io) => IO.parTraverse([...waits, IO.sleep(10).flatMap(() => io)], (it) => it);

/** Exits in the very callback that the poller's event causes. */
const exitWhenWoken = IO.defer(() => {
  const { reader, writer } = pipe();
  const wake = IO.sleep(5).map(() => write(writer, Uint8Array.of(1)));
  return IO.both(readByte(reader).map(exit), wake);
});

const CALLERS = {
  host: () => runPromise(amidWaits(IO.delay(() => setTimeout(exit, 5)))),
  hosted: () => runPromise(amidWaits(exitWhenWoken)),
  owned: () => runSync(amidWaits(exitWhenWoken)),
  parent: () => new Worker(new URL(import.meta.url)).on('message', exit),
};

if (isMainThread) CALLERS[process.argv[2]]();
else runPromise(amidWaits(IO.delay(() => parentPort.postMessage('waiting'))));
