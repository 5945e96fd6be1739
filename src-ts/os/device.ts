import { statSync } from 'node:fs';
import { checkBoolean, checkOptions } from '../checks.js';
import { inspectAs } from '../effect/inspect.js';
import { IO } from '../effect/io.js';
import { Resource } from '../effect/resource.js';
import { invalidArgument, type SystemError, systemError, tidepollError } from '../errors.js';
import { backOff } from '../io/back-off.js';
import type { Interest } from '../io/file-descriptor-poller.js';
import type { Registration } from '../io/registration.js';
import { native } from '../native.js';
import { ByteStream } from '../stream/byte-stream.js';
import { openFdRegistration } from '../stream/fd-registration.js';
import { FdTransport, type Guard, type NativeStream } from '../stream/fd-transport.js';
import type { LineOptions } from '../text/lines.js';
import { isPipeName } from '../windows/addon.js';
import { type LineSettings, lineSettings, type SerialOptions } from './serial/settings.js';

/** How to open a device. At least one of `reads` and `writes` must be true. */
export interface DeviceOptions {
  /** Whether it will be read. */
  readonly reads?: boolean | undefined;
  /** Whether it will be written. */
  readonly writes?: boolean | undefined;
  /** Makes a serial port pass bytes unchanged, with these line settings. */
  readonly serial?: SerialOptions | undefined;
}

/**
 * An open FIFO, serial port or other device. A canceled read loses no input. These members also
 * work when they are taken off the object, and `write` then takes no `length`.
 */
export interface Device {
  /** Waits for input, and gives the number of bytes read, or 0 at the end of the stream. */
  read(buffer: Uint8Array): IO<number>;
  /** The next line without its LF or CRLF, or `undefined` at the end of the stream. */
  readonly readLine: IO<string | undefined>;
  /** `readLine` with another length limit, encoding or line ending. */
  readLineWith(options: LineOptions): IO<string | undefined>;
  /** Writes all of `data`, a string as UTF-8. If it is canceled, a first part may have been written. */
  write(data: Uint8Array | string): IO<void>;
}

/** A device with all the methods of a byte stream. {@link Device} stays small, so that it can be faked. */
export class DeviceStream extends ByteStream implements Device {
  /** @internal */
  constructor(transport: FdTransport, registration: Registration) {
    super(transport, registration);
    // These may be taken off the object, as in `({ read, write }) => …` or `{ ...device }`.
    this.read = this.read.bind(this);
    this.readLineWith = this.readLineWith.bind(this);
    Object.defineProperty(this, 'readLine', { value: this.readLine, enumerable: true });
    const write = this.write.bind(this);
    const device = this;
    this.write = function (this: unknown, data: Uint8Array | string, length?: number) {
      // `IO.parTraverse(chunks, device.write)` passes an index, which must not cut the chunk short.
      return this === device && length !== undefined
        ? write(data as Uint8Array, length)
        : write(data);
    };
  }
}

inspectAs(DeviceStream.prototype, 'Device', ({ transport }) => ({ path: transport.name }));

/**
 * Opens a FIFO, a serial port or another device, and on Windows a named pipe. It uses no thread of
 * the host's pool.
 *
 * As in a shell, opening a FIFO to write waits for a reader, and reading one waits for its first
 * writer. Both waits can be canceled.
 */
export function openDevice(path: string, options: DeviceOptions): Resource<Device & ByteStream> {
  return Resource.gen(function* () {
    checkPath(path);
    checkOptions(options, ['reads', 'writes', 'serial']);
    const { reads = false, writes = false, serial } = options;
    checkBoolean('reads', reads);
    checkBoolean('writes', writes);
    if (!reads && !writes) throw invalidArgument('reads or writes', 'true', false);
    const settings = serial === undefined ? undefined : lineSettings(serial, 'serial');

    const stream = yield* closedStream;
    yield* open(stream, path, reads, writes, 0);
    if (settings !== undefined) configure(stream, path, settings);

    const only = reads === writes ? undefined : reads ? 'read' : 'write';
    const transport = new FdTransport(stream, path, only, guardOf(path, reads, writes));
    return new DeviceStream(transport, yield* registered(transport, { reads, writes }));
  });
}

/** @internal */
export function checkPath(path: string): void {
  if (typeof path !== 'string' || path.includes('\0')) {
    throw invalidArgument('path', 'a string without NUL characters', path);
  }
}

/** @internal A stream that is acquired closed, which leaves the wait for its opening cancelable. */
export const closedStream: Resource<NativeStream> = Resource.make(
  IO.delay(() => new (native().FdStream)()),
  (stream) => IO.delay(() => stream.close()),
);

/** @internal The registration of `transport`, whose release closes its stream. */
export function registered(transport: FdTransport, interest: Interest): Resource<Registration> {
  return Resource.make(openFdRegistration(transport, interest), (registration) =>
    registration.release(() => transport.native.close()),
  );
}

function open(
  stream: NativeStream,
  path: string,
  reads: boolean,
  writes: boolean,
  failures: number,
): IO<void> {
  return IO.defer(() => {
    const status = stream.open(path, reads, writes);
    if (status === 0) return IO.unit;
    const error = Object.assign(systemError(status, 'open', path), { path });
    if (!awaitsPeer(error, path)) throw error;
    // No system reports that a FIFO has got a reader, or a named pipe a free instance.
    return IO.sleep(backOff(failures)).flatMap(() =>
      open(stream, path, reads, writes, failures + 1),
    );
  });
}

function configure(stream: NativeStream, path: string, settings: LineSettings): void {
  const { baudRate, dataBits, parity, stopBits, rtsCts, xon } = settings;
  const status = stream.configure(baudRate, dataBits, parity, stopBits, rtsCts, xon);
  if (status < 0) throw systemError(status, 'configure', `${path} as a serial port`);
}

function awaitsPeer(error: SystemError, path: string): boolean {
  if (error.code === 'EBUSY') return isPipeName(path);
  // `ENXIO` is also what a socket's file gives, and a device that is not there.
  return error.code === 'ENXIO' && statSync(path).isFIFO();
}

function guardOf(path: string, reads: boolean, writes: boolean): Guard {
  return (direction) => {
    if (direction === 'read' ? reads : writes) return;
    const remedy = `pass { ${direction}s: true } to openDevice`;
    throw tidepollError('NOT_REGISTERED', `${path} is not open to ${direction}; ${remedy}`);
  };
}
