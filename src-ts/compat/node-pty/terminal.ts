import type { Duplex } from 'node:stream';
import { inspectAs } from '../../effect/inspect.js';
import type { SystemError } from '../../errors.js';
import type { Terminal } from '../../os/children/terminal.js';
import { Emitter } from './emitter.js';
import { encodingOf, sizeOf } from './options.js';
import type { IBasePtyForkOptions, IEvent, IPty } from './types.js';

type Listener = Parameters<Duplex['on']>[1];

/**
 * What `spawn` and `open` both give. Beside `IPty` it has the members that node-pty leaves out of
 * its types, and that programs from the days of pty.js still use.
 */
export abstract class PtyTerminal implements IPty {
  abstract readonly pid: number;
  abstract readonly process: string;
  handleFlowControl: boolean;
  /** These three have node-pty's names, since programs reach for them. */
  _socket!: Duplex;
  readonly _flowControlPause: string;
  readonly _flowControlResume: string;
  private terminal!: Terminal;
  private readonly encoding: BufferEncoding | undefined;
  private readonly data = new Emitter<string>();
  private readonly exit = new Emitter<{ exitCode: number; signal?: number }>();

  static {
    inspectAs(PtyTerminal.prototype, 'Pty', ({ pid, cols, rows }) => ({ pid, cols, rows }));
  }

  /** A subclass opens its terminal after these checks, and then calls `attach`. */
  constructor(options: IBasePtyForkOptions) {
    this.encoding = encodingOf(options);
    this.handleFlowControl = Boolean(options.handleFlowControl);
    this._flowControlPause = options.flowControlPause || '\x13';
    this._flowControlResume = options.flowControlResume || '\x11';
  }

  abstract kill(signal?: string): void;
  abstract destroy(): void;

  get onData(): IEvent<string> {
    return this.data.subscribe;
  }

  get onExit(): IPty['onExit'] {
    return this.exit.subscribe;
  }

  get cols(): number {
    return this.terminal.size.columns;
  }

  get rows(): number {
    return this.terminal.size.rows;
  }

  get fd(): number {
    return this.terminal.fd ?? -1;
  }

  get ptsName(): string {
    return this.terminal.name ?? '';
  }

  write(data: string | Buffer): void {
    if (this.handleFlowControl && data === this._flowControlPause) this.pause();
    else if (this.handleFlowControl && data === this._flowControlResume) this.resume();
    // The copy lets the caller use a buffer again at once.
    else if (this._socket.writable) this._socket.write(Buffer.from(data as string, this.encoding));
  }

  end(data?: string | Buffer): void {
    if (this._socket.writable) this._socket.end(data);
  }

  resize(columns: number, rows: number, pixelSize?: { width: number; height: number }): void {
    if (![columns, rows].every((side) => side > 0 && side < Infinity)) {
      throw new Error('resizing must be done using positive cols and rows');
    }
    if (this.terminal.closed) throw new Error('Cannot resize a pty that has already exited');
    try {
      this.terminal.resizeNow(sizeOf(columns, rows, pixelSize?.width, pixelSize?.height));
    } catch (error) {
      // node-pty does not look at what a pseudoconsole answers, and Wine's cannot be resized.
      if (process.platform !== 'win32' || (error as SystemError).syscall !== 'resize') throw error;
    }
  }

  clear(): void {}

  pause(): Duplex {
    return this._socket.pause();
  }

  resume(): Duplex {
    return this._socket.resume();
  }

  pipe<T extends NodeJS.WritableStream>(destination: T, options?: { end?: boolean }): T {
    return this._socket.pipe(destination, options);
  }

  setEncoding(encoding: BufferEncoding | null): void {
    if (encoding) this._socket.setEncoding(encoding);
  }

  on(event: string, listener: Listener): void {
    this._socket.on(event, listener);
  }

  addListener(event: string, listener: Listener): void {
    this.on(event, listener);
  }

  once(event: string, listener: Listener): void {
    this._socket.once(event, listener);
  }

  emit(event: string, ...args: unknown[]): boolean {
    return this._socket.emit(event, ...args);
  }

  listeners(event: string): unknown[] {
    return this._socket.listeners(event);
  }

  removeListener(event: string, listener: Listener): void {
    this._socket.removeListener(event, listener);
  }

  removeAllListeners(event: string): void {
    this._socket.removeAllListeners(event);
  }

  protected attach(terminal: Terminal, stream: Duplex): void {
    this.terminal = terminal;
    this._socket = this.decoded(stream);
    stream.on('data', (chunk: string) => this.data.fire(chunk));
    stream.on('exit', (exitCode: number, signal: number) => this.exit.fire({ exitCode, signal }));
  }

  protected decoded(stream: Duplex): Duplex {
    return this.encoding === undefined ? stream : stream.setEncoding(this.encoding);
  }

  protected get foregroundName(): string | undefined {
    return this.terminal.foregroundNow()?.name;
  }
}
