/** The types, under node-pty's names. */
import type { Duplex } from 'node:stream';

/** The options of `spawn` that every platform has. */
export interface IBasePtyForkOptions {
  /** On Unix, the child's `TERM`. The default is that of `env`, or else `xterm`. */
  name?: string | undefined;
  /** The width in characters. The default is 80. */
  cols?: number | undefined;
  /** The height in characters. The default is 24. */
  rows?: number | undefined;
  /** The working directory. The default is this process's. */
  cwd?: string | undefined;
  /** All of the child's variables. The default is `process.env`. */
  env?: { [key: string]: string | undefined } | undefined;
  /** On Unix, that of the strings read and written: by default `utf8`. With `null`, output is `Buffer`s. */
  encoding?: string | null | undefined;
  /** Whether to take a write of `flowControlPause` or `flowControlResume` for `pause` or `resume`. */
  handleFlowControl?: boolean | undefined;
  /** The default is XOFF, `'\x13'`. */
  flowControlPause?: string | undefined;
  /** The default is XON, `'\x11'`. */
  flowControlResume?: string | undefined;
}

/** The options of `spawn` on Unix. */
export interface IPtyForkOptions extends IBasePtyForkOptions {
  /** The user to run as. */
  uid?: number | undefined;
  /** The group to run as. */
  gid?: number | undefined;
}

/** The options of `spawn` on Windows. */
export interface IWindowsPtyForkOptions extends IBasePtyForkOptions {
  /** Ignored: the terminal is always a pseudoconsole. */
  useConpty?: boolean | undefined;
  /** Ignored: the pseudoconsole is always the system's. */
  useConptyDll?: boolean | undefined;
  /** Ignored: the cursor starts at the top left. */
  conptyInheritCursor?: boolean | undefined;
}

/** The options of `open`. */
export type IPtyOpenOptions = Pick<IBasePtyForkOptions, 'cols' | 'rows' | 'encoding'>;

/** A child on a terminal. */
export interface IPty {
  /** The process's id. */
  readonly pid: number;
  /** The width in characters. */
  readonly cols: number;
  /** The height in characters. */
  readonly rows: number;
  /** The name of the process in the foreground. On Windows it is the option `name`. */
  readonly process: string;
  /** The option of that name, which can be changed at any time. */
  handleFlowControl: boolean;
  /** Output, in whole characters. */
  readonly onData: IEvent<string>;
  /** The child's end, after all of its output. `signal` is 0 unless one ended it. */
  readonly onExit: IEvent<{ exitCode: number; signal?: number }>;
  /** Changes the size. Windows ignores `pixelSize`. It throws once the terminal has closed. */
  resize(columns: number, rows: number, pixelSize?: { width: number; height: number }): void;
  /** Does nothing, as in node-pty with the system's terminals. */
  clear(): void;
  /** Types `data`. What the child does not take yet is queued. */
  write(data: string | Buffer): void;
  /** Sends a signal, by default `SIGHUP`. On Windows it takes none, and kills the child. */
  kill(signal?: string): void;
  /** Stops `onData`. The child waits once the buffers are full. */
  pause(): void;
  /** Undoes `pause`. */
  resume(): void;
}

/** A terminal without a child, whose `pid` is -1. Destroy both of its streams to free it. */
export interface IOpenPty extends IPty {
  /** The outside, which `write` and `onData` also use. */
  readonly master: Duplex;
  /** The inside. */
  readonly slave: Duplex;
  /** The path of the slave. */
  readonly ptsName: string;
  /** The master's descriptor. */
  readonly fd: number;
}

/** A listener's subscription. */
export interface IDisposable {
  /** Removes the listener. */
  dispose(): void;
}

/** Adds a listener to an event. */
export type IEvent<T> = (listener: (event: T) => unknown) => IDisposable;
