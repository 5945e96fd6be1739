import { checkBoolean } from '../../checks.js';
import { inspectAs } from '../../effect/inspect.js';
import { IO } from '../../effect/io.js';
import { systemError } from '../../errors.js';
import { type Pseudoconsole, unixAddon } from './addon.js';
import { checkSize, type NativeModes, needUnix, type PtySize, sidesOf } from './command.js';
import type { Ends } from './ends.js';
import { ChildStream } from './streams.js';

/** The job that a terminal's input and its Ctrl-C go to. */
export interface ForegroundProcess {
  /** The id of its process group, which is that of the group's first process. */
  readonly pid: number;
  /** That process's name, unless it has ended. On Linux it is the first word of its command line. */
  readonly name: string | undefined;
}

/** A terminal, from the outside: it reads what its programs print, and writes their keystrokes. */
export class Terminal extends ChildStream {
  /** Unix: the path by which programs open it, such as `/dev/pts/3`. */
  readonly name: string | undefined;
  /** @internal */
  private readonly pseudoconsole: Pseudoconsole | undefined;
  /** @internal */
  private current: PtySize;

  /** @internal */
  constructor(ends: Ends, size: PtySize, pseudoconsole?: Pseudoconsole) {
    super(ends);
    this.pseudoconsole = pseudoconsole;
    this.current = size;
    ends.gathers = pseudoconsole === undefined;
    const { fd } = this;
    this.name = fd === undefined ? undefined : (unixAddon().ptyName(fd) ?? undefined);
  }

  static {
    inspectAs(Terminal.prototype, 'Terminal', ({ size, closed }) => ({ ...size, closed }));
  }

  /** Unix: the master's descriptor, until the terminal is closed. Do not close it yourself. */
  get fd(): number | undefined {
    const { transport } = this;
    return transport.isGone || this.pseudoconsole !== undefined ? undefined : transport.fd;
  }

  /** The size that it was last given here. */
  get size(): PtySize {
    return this.current;
  }

  /** Changes the size, of which the child is told by `SIGWINCH`. It is no error if that has exited. */
  resize(size: PtySize): IO<void>;
  resize(columns: number, rows: number): IO<void>;
  resize(first: PtySize | number, rows?: number): IO<void> {
    return IO.delay(() =>
      this.resizeNow(
        typeof first === 'object' ? { ...first } : { columns: first, rows: rows as number },
      ),
    );
  }

  /** The job in the foreground. It is `undefined` if there is none, and always on Windows. */
  get foregroundProcess(): IO<ForegroundProcess | undefined> {
    return IO.delay(() => {
      this.transport.checkOpen();
      return this.foregroundNow();
    });
  }

  /** Unix: says whether the terminal shows what is typed. */
  setEcho(echo: boolean): IO<void> {
    return IO.delay(() => this.setModes('setEcho', { echo: checkBoolean('echo', echo) }));
  }

  /**
   * Unix: with true, bytes pass unchanged both ways, with no echo, line editing or Ctrl-C. False
   * turns all of those on.
   */
  setRawMode(raw: boolean): IO<void> {
    return IO.delay(() => this.setModes('setRawMode', { raw: checkBoolean('raw', raw) }));
  }

  /** @internal */
  resizeNow(wanted: PtySize): void {
    const { transport, pseudoconsole } = this;
    const size = checkSize(wanted);
    transport.checkOpen();
    const status = pseudoconsole
      ? pseudoconsole.resize(sidesOf(size))
      : unixAddon().ptyResize(transport.fd, sidesOf(size));
    if (status < 0) throw systemError(status, 'resize', transport.name);
    this.current = size;
  }

  /** @internal */
  foregroundNow(): ForegroundProcess | undefined {
    const { fd } = this;
    const group = fd === undefined ? null : unixAddon().ptyForeground(fd);
    return group === null ? undefined : { pid: group.pid, name: group.name };
  }

  /** @internal A terminal cannot be half-closed. */
  protected override get afterEnd(): IO<void> {
    return IO.unit;
  }

  /** @internal */
  private setModes(caller: string, modes: NativeModes): void {
    const { transport } = this;
    needUnix(caller);
    transport.checkOpen();
    const status = unixAddon().ptySetModes(transport.fd, modes);
    if (status < 0) throw systemError(status, 'tcsetattr', transport.name);
  }
}
