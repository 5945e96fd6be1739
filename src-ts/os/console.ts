import { format } from 'node:util';
import { IO } from '../effect/io.js';
import { systemError } from '../errors.js';
import { native } from '../native.js';
import type { LineOptions } from '../text/lines.js';
import { Reader } from './reader.js';
import { type NativeStream, type Retry, transientRetry } from './retry.js';
import { Writer } from './writer.js';

/**
 * Opens a standard stream at first use. All runtimes of a thread share it, so that input which one
 * has buffered is there for the next.
 */
function standardStream<A>(
  fd: number,
  name: string,
  make: (stream: NativeStream, name: string, retry: Retry) => IO<A>,
): IO<A> {
  let stream: NativeStream | undefined;
  let made: A | undefined;
  return IO.defer(() => {
    if (made !== undefined) return IO.pure(made);
    const direction = fd === 0 ? 'read' : 'write';
    if (stream === undefined) {
      const opening = new (native().FdStream)();
      const status = opening.openStdio(fd);
      if (status < 0) throw systemError(status, direction, name);
      stream = opening;
    }
    // If two fibers get here together, the first to finish decides for both.
    return make(stream, name, transientRetry(stream, direction, name)).map((a) => (made ??= a));
  });
}

const stdin = standardStream(0, 'standard input', Reader.make);
const stdout = standardStream(1, 'standard output', Writer.make);
const stderr = standardStream(2, 'standard error', Writer.make);

const closedStdoutErrors = new WeakSet<object>();

/**
 * Whether `error` says that nobody reads standard output any more.
 *
 * @internal
 */
export function isClosedStdout(error: unknown): boolean {
  return closedStdoutErrors.has(error as object);
}

function print(output: IO<Writer>, values: unknown[], ending: string): IO<void> {
  return output.flatMap((writer) => writer.write(Buffer.from(format(...values) + ending)));
}

function noteClosedStdout(error: unknown): IO<never> {
  const code = (error as NodeJS.ErrnoException | undefined)?.code;
  if (code === 'EPIPE' || code === 'ECONNRESET') closedStdoutErrors.add(error as object);
  return IO.raiseError(error);
}

/**
 * Standard input, output and error as effects that can be canceled and never block the loop.
 *
 * The printing functions format their arguments as `console.log` does, and end once the system has
 * all of the text. What two fibers print is never interleaved.
 */
export const Console = {
  /**
   * The next line of standard input without its LF or CRLF, or `undefined` at the end of input. A
   * canceled read loses nothing, not even half a line.
   */
  readLine: stdin.flatMap((reader) => reader.readLine()) as IO<string | undefined>,

  /** `readLine` with another length limit, encoding or line ending. */
  readLineWith(options: LineOptions): IO<string | undefined> {
    return stdin.flatMap((reader) => reader.readLine(options));
  },

  /** Writes to standard output. */
  print(...values: unknown[]): IO<void> {
    return print(stdout, values, '').handleErrorWith(noteClosedStdout);
  },

  /** Writes a line to standard output. */
  println(...values: unknown[]): IO<void> {
    return print(stdout, values, '\n').handleErrorWith(noteClosedStdout);
  },

  /** Writes to standard error. */
  error(...values: unknown[]): IO<void> {
    return print(stderr, values, '');
  },

  /** Writes a line to standard error. */
  errorln(...values: unknown[]): IO<void> {
    return print(stderr, values, '\n');
  },
} as const;
