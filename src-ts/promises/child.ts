import type { RunOptions } from '../effect/promise.js';
import type { Child as Core, Piped, WithPty } from '../os/children/child.js';
import type { SpawnOptions, TerminalSize } from '../os/children/command.js';
import type { ChildExit } from '../os/children/process.js';
import { start } from '../os/children/start.js';
import type * as effects from '../os/children/streams.js';
import { Handle, type Opened, type OpenOptions, open } from './handle.js';
import { ByteStream } from './stream.js';

/** A child's standard input, which has to be closed for the child to read its end. */
class Input extends ByteStream {
  override async end(options?: RunOptions): Promise<void> {
    if (this.closed) return;
    await super.end(options);
    await this.close();
  }
}

/** A child's terminal, from the outside: it reads what the child prints, and writes its keystrokes. */
export class Terminal extends ByteStream {
  /** @internal */
  declare readonly inner: effects.Terminal;

  /** The size that it was last given here. */
  get size(): TerminalSize {
    return this.inner.size;
  }

  /** Changes the size, of which the child is told by `SIGWINCH`. It is no error if that has exited. */
  resize(size: TerminalSize): Promise<void>;
  resize(columns: number, rows: number): Promise<void>;
  resize(first: TerminalSize | number, rows?: number): Promise<void> {
    return this.run(this.inner.resize(first as number, rows as number));
  }
}

/**
 * A program that `spawn` has started. `O` is its options, which say what streams it has.
 *
 * It keeps the process alive while it runs. `close` ends it if it still does, and frees its streams.
 */
export class Child<O extends SpawnOptions = SpawnOptions> extends Handle {
  /** @internal */
  declare readonly inner: Core;
  /** The process's id. */
  readonly pid: number;
  /** Writes to its standard input, if that is a pipe. */
  readonly stdin: Piped<O, 'stdin', ByteStream>;
  /** Reads its standard output, if that is a pipe. */
  readonly stdout: Piped<O, 'stdout', ByteStream>;
  /** Reads its standard error, if that is a pipe. */
  readonly stderr: Piped<O, 'stderr', ByteStream>;
  /** Its terminal, with `pty`. */
  readonly terminal: WithPty<O, Terminal>;

  /** @internal */
  constructor(...opened: Opened<Core>) {
    super(...opened);
    const [{ pid, stdin, stdout, stderr, terminal }, runtime] = opened;
    const wrap = (Class: typeof ByteStream, stream: effects.ChildStream | undefined): unknown =>
      stream && new Class(stream, runtime, stream.close);
    this.pid = pid;
    this.stdin = wrap(Input, stdin) as this['stdin'];
    this.stdout = wrap(ByteStream, stdout) as this['stdout'];
    this.stderr = wrap(ByteStream, stderr) as this['stderr'];
    this.terminal = wrap(Terminal, terminal) as this['terminal'];
  }

  /**
   * Waits for the process to end, and tells how. What it wrote may still be unread. It also works
   * after `close`, and an abort leaves the child alone.
   */
  exit(options?: RunOptions): Promise<ChildExit> {
    return this.run(this.inner.exit, options);
  }

  /** Sends a signal, by default `SIGTERM`, unless the child has exited. On Windows every signal kills it. */
  kill(signal?: NodeJS.Signals): Promise<void> {
    return this.run(this.inner.kill(signal));
  }
}

/** Starts a program, on pipes or with `pty` on a terminal of its own. No shell sees the arguments. */
export function spawn<const O extends SpawnOptions & OpenOptions = Record<never, never>>(
  command: string,
  args?: readonly string[],
  options?: O,
): Promise<Child<O>> {
  return open<SpawnOptions & OpenOptions, Core, Child<O>>(
    options === undefined ? {} : options,
    (rest) => start(command, args, rest),
    (...opened) => new Child(...opened),
  );
}
