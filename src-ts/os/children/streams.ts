/** A child's pipes and its terminal, as byte streams. */
import { inspectAs } from '../../effect/inspect.js';
import { IO } from '../../effect/io.js';
import { systemError, tidepollError } from '../../errors.js';
import type { Direction } from '../../io/attempts.js';
import { AGAIN, operationOf, WAIT } from '../../io/operation.js';
import type { Registration } from '../../io/registration.js';
import { NATIVE_WOULD_BLOCK } from '../../native.js';
import { ByteStream } from '../../stream/byte-stream.js';
import { openFdRegistration, SplitRegistration } from '../../stream/fd-registration.js';
import { FdTransport, type NativeStream } from '../../stream/fd-transport.js';
import type { Transport } from '../../stream/transport.js';
import { checkSize, type NativeProcess, type TerminalSize } from './command.js';

/** Linux hands out a pty's output 4 KiB at a time, so after a read of half that more tends to wait. */
const FULL_TERMINAL_READ = 2048;

/**
 * This side of a pipe or a terminal. A terminal is one descriptor on Unix, and two pipes on Windows.
 *
 * @internal
 */
export class Ends implements Transport {
  readonly keepsBounds = false;
  /** Set once the stream is no longer its user's. */
  closed = false;
  private readonly input: FdTransport | undefined;
  private readonly output: FdTransport | undefined;

  constructor(
    readonly name: string,
    toChild: NativeStream | undefined,
    fromChild: NativeStream | undefined,
  ) {
    this.input = toChild && new FdTransport(toChild, name);
    this.output =
      fromChild === toChild ? this.input : fromChild && new FdTransport(fromChild, name);
  }

  get onlyDirection(): Direction | undefined {
    if (this.input === undefined) return 'read';
    return this.output === undefined ? 'write' : undefined;
  }

  /** Registers with the running system. Run it masked. */
  get registration(): IO<Registration> {
    const { input, output } = this;
    if (input === undefined || output === undefined || input === output) {
      const interest = { reads: output !== undefined, writes: input !== undefined };
      return openFdRegistration((input ?? output) as FdTransport, interest);
    }
    return openFdRegistration(output, { reads: true }).flatMap((reading) =>
      openFdRegistration(input, { writes: true })
        .onError(() => reading.release(() => {}))
        .map((writing) => new SplitRegistration(reading, writing, writing.writes)),
    );
  }

  read(buffer: Uint8Array): number {
    const output = this.open(this.output, 'read');
    let last = output.read(buffer);
    let count = last;
    // One chunk costs less than several. An end or a failure that stops this comes again.
    while (output === this.input && last >= FULL_TERMINAL_READ && count < buffer.length) {
      last = output.read(buffer.subarray(count));
      count += Math.max(last, 0);
    }
    return count;
  }

  write(bytes: Uint8Array, length: number): number {
    return this.open(this.input, 'write').write(bytes, length);
  }

  rawDescriptor(direction: Direction): number {
    const end = direction === 'read' ? this.output : this.input;
    return this.closed || end === undefined ? -1 : end.rawDescriptor(direction);
  }

  flush(): number {
    return this.open(this.input, 'write').flush();
  }

  shutdown(): number {
    return this.open(this.input, 'write').shutdown();
  }

  /** A read that is allowed after `closed`. */
  discard(buffer: Uint8Array): number {
    return this.output?.read(buffer) ?? 0;
  }

  free(): void {
    this.input?.native.close();
    this.output?.native.close();
  }

  private open(end: FdTransport | undefined, direction: Direction): FdTransport {
    if (this.closed) throw tidepollError('CLOSED', `${this.name} was closed`);
    if (end !== undefined) return end;
    throw tidepollError('NOT_REGISTERED', `${this.name} is not open to ${direction}`);
  }
}

/** A pipe to or from a child. */
export class ChildStream extends ByteStream {
  /** @internal */
  declare readonly transport: Ends;
  /** @internal */
  private release: IO<void> | undefined = undefined;

  static {
    inspectAs(ChildStream.prototype, 'ChildStream', ({ transport, closed }) => ({
      name: transport.name,
      closed,
    }));
  }

  /** Whether it was closed, by itself or with its child. */
  get closed(): boolean {
    return this.transport.closed;
  }

  /** Closes a child's input after the writes that have started, so that the child reads its end. */
  override get end(): IO<void> {
    const ending = super.end;
    return IO.defer(() => (this.closed ? IO.unit : ending.flatMap(() => this.afterEnd)));
  }

  /**
   * Closes it now. What waits on it fails with `ERR_TIDEPOLL_CLOSED`. A child that then writes to a
   * pipe gets `SIGPIPE`, and one on a terminal gets `SIGHUP` at once.
   */
  get close(): IO<void> {
    return IO.uncancelable(() => {
      this.transport.closed = true;
      this.release ??= this.registration.release(() => this.transport.free());
      return this.release;
    });
  }

  /** @internal */
  protected get afterEnd(): IO<void> {
    return this.close;
  }

  /**
   * Takes the stream from its user, and throws away what the child writes. A child that is asked to
   * end would otherwise block on its last words, or die of them.
   *
   * @internal
   */
  get discardRest(): IO<void> {
    return IO.defer(() => {
      if (this.closed) return IO.unit;
      this.transport.closed = true;
      const buffer = Buffer.allocUnsafeSlow(64 * 1024);
      const discarding = operationOf(() => {
        const count = this.transport.discard(buffer);
        if (count === NATIVE_WOULD_BLOCK) return WAIT;
        return count > 0 ? AGAIN : undefined;
      });
      return this.registration.reads.perform(discarding).attempt.void;
    });
  }
}

/** A child's terminal, from the outside: it reads what the child prints, and writes its keystrokes. */
export class Terminal extends ChildStream {
  /** @internal */
  private readonly process: NativeProcess;
  /** @internal */
  private current: TerminalSize;

  /** @internal */
  constructor(ends: Ends, registration: Registration, process: NativeProcess, size: TerminalSize) {
    super(ends, registration);
    this.process = process;
    this.current = size;
  }

  static {
    inspectAs(Terminal.prototype, 'Terminal', ({ size, closed }) => ({ ...size, closed }));
  }

  /** The size that it was last given here. */
  get size(): TerminalSize {
    return this.current;
  }

  /** Changes the size, of which the child is told by `SIGWINCH`. It is no error if that has exited. */
  resize(size: TerminalSize): IO<void>;
  resize(columns: number, rows: number): IO<void>;
  resize(first: TerminalSize | number, rows?: number): IO<void> {
    return IO.delay(() => {
      const size =
        typeof first === 'object' ? checkSize(first?.columns, first?.rows) : checkSize(first, rows);
      const { name } = this.transport;
      if (this.closed) throw tidepollError('CLOSED', `${name} was closed`);
      const status = this.process.resize(size.columns, size.rows);
      if (status < 0) throw systemError(status, 'resize', name);
      this.current = size;
    });
  }

  /** @internal A terminal cannot be half-closed. */
  protected override get afterEnd(): IO<void> {
    return IO.unit;
  }
}
