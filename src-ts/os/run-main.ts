import { closeSync } from 'node:fs';
import { constants } from 'node:os';
import { isatty } from 'node:tty';
import { checkDuration, checkOptions, MAX_INT } from '../checks.js';
import { IO, notAnEffect } from '../effect/io.js';
import { invalidArgument } from '../errors.js';
import { setHostTimeout } from '../runtime/host-timers.js';
import type { Runtime, RuntimeOptions } from '../runtime/runtime.js';
import { createRuntime, RUNTIME_OPTIONS } from '../systems/default.js';
import { isClosedStdout } from './console.js';
import { deliverable, keepAlive, onSignals, onUnclaimedSignal } from './signals.js';

/** Options of `runMain`, beside those of its runtime. */
export interface MainOptions extends RuntimeOptions {
  /**
   * The signals that cancel the program. The default is `SIGINT` and `SIGTERM`, and `SIGHUP` while
   * the program has no listener for it.
   */
  readonly signals?: readonly NodeJS.Signals[] | undefined;
  /** The milliseconds that finalizers get after such a signal or an uncaught error. The default is no limit. */
  readonly deadline?: number | undefined;
}

/** Node.js keeps SIGUSR1 for its debugger. No platform has both of these. */
const DUMP_SIGNALS: NodeJS.Signals[] = ['SIGUSR2', 'SIGBREAK'];

/** A shell reports death by a signal as this plus the signal's number. */
const SIGNAL_EXIT_BASE = 128;

/**
 * Runs `io` as the whole program, on a runtime of its own.
 *
 * - `SIGINT` and `SIGTERM` cancel it. Its finalizers run, and the process exits with 130 or 143. A
 *   second signal or the `deadline` ends the process at once.
 * - So does `SIGHUP`, with 129, unless the program listens for it or has chosen its `signals`.
 * - A failure is printed, and the process exits with 1.
 * - So is an uncaught exception or an unhandled rejection, once it has canceled the program, unless
 *   the program has a handler of its own for it.
 * - A closed standard output ends it quietly.
 * - `SIGUSR2`, or `SIGBREAK` on Windows, prints a fiber dump to standard error.
 */
export function runMain(io: IO<unknown>, options: MainOptions = {}): void {
  if (!(io instanceof IO)) throw notAnEffect('the argument of runMain', io);
  checkOptions(options, ['signals', 'deadline', ...RUNTIME_OPTIONS]);
  const {
    signals = ['SIGINT', 'SIGTERM'],
    deadline = Number.POSITIVE_INFINITY,
    reportFailure = printError,
    ...runtimeOptions
  } = options;
  if (!Array.isArray(signals)) throw invalidArgument('options.signals', 'an array', signals);
  checkDuration('options.deadline', deadline);
  if (typeof reportFailure !== 'function') {
    throw invalidArgument('options.reportFailure', 'a function', reportFailure);
  }
  const stopSignals = deliverable(signals);

  const cancel = new AbortController();
  const runtime = createRuntime({
    ...runtimeOptions,
    reportFailure: (error) => (isClosedStdout(error) ? cancel.abort() : reportFailure(error)),
  });

  closeDeadTerminalsAtExit();

  let stopCode: number | undefined;
  const stop = (code: number, cause: string): void => {
    stopCode = code;
    cancel.abort();
    if (deadline > MAX_INT) return;
    setHostTimeout(() => {
      printError(`Finalizers had not ended ${deadline} ms after ${cause}.\n${runtime.dump()}`);
      process.exit(stopCode);
    }, deadline);
  };
  const onStopSignal = (signal: NodeJS.Signals): void => {
    if (stopCode !== undefined) process.exit(exitCodeOf(signal));
    stop(exitCodeOf(signal), signal);
  };
  // A terminal that closes can send two: one from the shell, and one from the kernel at the shell's exit.
  const onHangUp = (): void => {
    if (stopCode === undefined) stop(exitCodeOf('SIGHUP'), 'SIGHUP');
  };
  const onCrash = (error: unknown): void => {
    printError(error);
    if (stopCode === undefined) stop(1, 'an uncaught error');
    else stopCode = 1;
  };
  const dumpSignals = deliverable(DUMP_SIGNALS).filter((signal) => !stopSignals.includes(signal));
  const undo = [
    onSignals(stopSignals, onStopSignal),
    onUncaught(onCrash),
    onSignals(dumpSignals, () => printError(runtime.dump())),
    keepAlive(),
  ];
  if (options.signals === undefined) undo.push(onUnclaimedSignal('SIGHUP', onHangUp));

  void runToEnd(runtime, io, cancel.signal).then(async (ending) => {
    if (ending === 'succeeded' && stopCode === undefined && !cancel.signal.aborted) {
      // What else the host is doing may go on, and the process ends when that does.
      for (const step of undo) step();
      return;
    }
    await Promise.all([process.stdout, process.stderr].map(flushed));
    process.exit(stopCode ?? (ending === 'failed' ? 1 : process.exitCode));
  });
}

/** Runs `io`, prints its failure, and then ends the fibers that it has left behind. */
async function runToEnd(
  runtime: Runtime,
  io: IO<unknown>,
  signal: AbortSignal,
): Promise<'succeeded' | 'stopped' | 'failed'> {
  const failed = (error: unknown) => {
    printError(error);
    return 'failed' as const;
  };
  const ending = await runtime.runPromise(io.named('main').attempt, { signal }).then(
    (result) => {
      if (result.tag === 'right') return 'succeeded';
      return isClosedStdout(result.value) ? 'stopped' : failed(result.value);
    },
    (canceled) => (signal.aborted ? 'stopped' : failed(canceled)),
  );
  return runtime.shutdown().then(() => ending, failed);
}

/**
 * Calls `listener` for each error that would end the process, until the result is called. The host
 * raises an unhandled rejection this way too, unless a handler or a flag has decided otherwise.
 */
function onUncaught(listener: (error: unknown) => void): () => void {
  // Joining only at the last moment leaves the list to the program. A handler of its own may be
  // one that runs once, or one that steps back when it sees another.
  const monitor = (): void => {
    const handled = process.listenerCount('uncaughtException') > 0;
    if (handled || process.hasUncaughtExceptionCaptureCallback?.()) return;
    process.once('uncaughtException', listener);
  };
  process.on('uncaughtExceptionMonitor', monitor);
  // Bun ends the process for a rejection without raising it.
  const rejected = (reason: unknown): void => {
    if (process.listenerCount('unhandledRejection') === 1) listener(reason);
  };
  if ('bun' in process.versions) process.prependListener('unhandledRejection', rejected);
  return () => {
    process.off('uncaughtExceptionMonitor', monitor).off('unhandledRejection', rejected);
  };
}

/** Node.js restores each terminal's settings as it exits, and aborts if one has hung up. */
function closeDeadTerminalsAtExit(): void {
  const terminals = [0, 1, 2].filter((fd) => isatty(fd));
  process.once('exit', () => {
    for (const fd of terminals) {
      try {
        if (!isatty(fd)) closeSync(fd);
      } catch {
        // The program has closed it already.
      }
    }
  });
}

function exitCodeOf(signal: NodeJS.Signals): number {
  return SIGNAL_EXIT_BASE + constants.signals[signal];
}

/** Through the host, which still works when the runtime is stuck or gone. */
function printError(error: unknown): void {
  console.error(error);
}

/** `process.exit` would drop what `console.log` has queued for a slow pipe. */
function flushed(stream: NodeJS.WriteStream): Promise<unknown> | undefined {
  if (stream.writableLength === 0) return undefined;
  return new Promise((resolve) => stream.on('error', resolve).write('', resolve));
}
