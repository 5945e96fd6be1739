import { checkInteger } from '../../checks.js';
import { inspectAs } from '../../effect/inspect.js';
import { IO } from '../../effect/io.js';
import type { Operation } from '../../io/operation.js';
import type { OperationLane } from '../../io/operation-lane.js';
import type { SerialPort } from '../../os/serial/port.js';
import { promiseOf } from '../../stream/promise-adapter.js';
import { ReadInto } from '../../stream/reads.js';
import { writeOf } from '../../stream/writes.js';
import { runPromise } from '../../systems/default.js';
import { marked, notOpen } from './errors.js';
import { baudRateOf, needObject, type OpenOptions } from './options.js';

/** What `set` turns on. Of `brk`, `dtr` and `rts`, one that is left out is turned off. */
export interface SetOptions {
  /** The break condition. */
  brk?: boolean;
  /** It has no effect, since the other side drives this line. */
  cts?: boolean;
  /** It has no effect, since the other side drives this line. */
  dsr?: boolean;
  /** Data terminal ready. */
  dtr?: boolean;
  /** Request to send. */
  rts?: boolean;
  /** Asks a Linux driver that can to hand over input without gathering it first. */
  lowLatency?: boolean;
}

/** What `get` reports. */
export interface PortStatus {
  /** Clear to send. */
  cts: boolean;
  /** Data set ready. */
  dsr: boolean;
  /** Data carrier detect. */
  dcd: boolean;
  /** Whether the driver is in its low-latency mode. */
  lowLatency: boolean;
}

/** An open port, as `SerialPortStream` uses it. */
export class BindingPort {
  /** What it was opened with, defaults included. */
  readonly openOptions: Required<OpenOptions>;
  /** @internal */
  private readonly port: SerialPort;
  /** @internal It is gone once the port is closed. */
  private release: IO<void> | undefined;

  /** @internal */
  constructor(port: SerialPort, release: IO<void>, openOptions: Required<OpenOptions>) {
    this.port = port;
    this.release = release;
    this.openOptions = openOptions;
  }

  /** Whether it has yet to be closed. */
  get isOpen(): boolean {
    return this.release !== undefined;
  }

  /** The descriptor, for calls of your own. It is null once closed, and on Windows. */
  get fd(): number | null {
    const fd = this.isOpen ? this.port.transport.native.descriptor() : -1;
    return fd < 0 ? null : fd;
  }

  /** Closes the port. Pending reads and writes reject with an error that is marked `canceled`. */
  async close(): Promise<void> {
    const { release } = this;
    if (release === undefined) throw notOpen();
    this.release = undefined;
    await runPromise(release);
  }

  /** Reads at least one byte, and at most `length`. */
  read(
    buffer: Buffer,
    offset: number,
    length: number,
  ): Promise<{ buffer: Buffer; bytesRead: number }> {
    try {
      needBuffer(buffer);
      needCount('offset', offset, 0);
      needCount('length', length, 1);
      if (buffer.length < offset + length) throw new Error('buffer is too small');
      const { port } = this;
      const room = new Uint8Array(buffer.buffer, buffer.byteOffset + offset, length);
      const present = (bytesRead: number) => ({ buffer, bytesRead });
      return this.perform(port.registration.reads, new ReadInto(port, room), present);
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /** Resolves when the system has all of `buffer`. */
  write(buffer: Buffer): Promise<void> {
    try {
      needBuffer(buffer);
      const { registration, transport } = this.port;
      return this.perform(registration.writes, writeOf(transport, buffer), () => {});
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /** Changes the speed. On Unix it discards what the system holds, as the original does. */
  async update(options: { baudRate: number }): Promise<void> {
    needObject(options);
    const { baudRate } = options;
    if (typeof baudRate !== 'number') throw new TypeError('"options.baudRate" is not a number');
    const { control } = this.port;
    const changed = control.setBaudRate(baudRateOf(baudRate));
    await this.run(process.platform === 'win32' ? changed : changed.flatMap(() => control.discard));
  }

  /** Sets the break condition, DTR and RTS. */
  async set(options: SetOptions): Promise<void> {
    needObject(options);
    const { brk, dtr, rts, lowLatency } = options;
    const { control } = this.port;
    const lines = control.set({ break: Boolean(brk), dtr: Boolean(dtr), rts: Boolean(rts) });
    // It is a wish, which most drivers cannot grant. `get` tells.
    const latency =
      lowLatency === undefined ? IO.unit : control.set({ lowLatency: Boolean(lowLatency) }).attempt;
    await this.run(lines.flatMap((): IO<unknown> => latency));
  }

  /** Reads the lines that the other side drives. */
  async get(): Promise<PortStatus> {
    const { cts, dsr, dcd, lowLatency } = await this.run(this.port.control.status);
    return { cts, dsr, dcd, lowLatency };
  }

  /** The speed that the driver has settled on. */
  async getBaudRate(): Promise<{ baudRate: number }> {
    return { baudRate: await this.run(this.port.baudRate) };
  }

  /** Discards input that has not been read, and output that has not been sent. */
  flush(): Promise<void> {
    return this.run(this.port.flush);
  }

  /** Resolves when pending writes have ended, and their bytes have left the hardware. */
  drain(): Promise<void> {
    return this.run(this.port.drain);
  }

  /** @internal */
  private perform<A, R>(
    lane: OperationLane,
    operation: Operation<A>,
    present: (value: A) => R,
  ): Promise<R> {
    if (!this.isOpen) throw notOpen();
    try {
      return promiseOf(lane, operation, present).catch(rejectMarked);
    } catch (error) {
      return rejectMarked(error);
    }
  }

  /** @internal */
  private run<A>(io: IO<A>): Promise<A> {
    if (!this.isOpen) return Promise.reject(notOpen());
    return runPromise(io).catch(rejectMarked);
  }
}

inspectAs(BindingPort.prototype, 'BindingPort', ({ openOptions, isOpen }) => ({
  path: openOptions.path,
  isOpen,
}));

function rejectMarked(error: unknown): Promise<never> {
  return Promise.reject(marked(error));
}

function needBuffer(buffer: Buffer): void {
  if (!Buffer.isBuffer(buffer)) throw new TypeError('"buffer" is not a Buffer');
}

function needCount(name: string, value: number, least: number): void {
  checkInteger(`"${name}"`, value, least, Number.MAX_SAFE_INTEGER);
}
