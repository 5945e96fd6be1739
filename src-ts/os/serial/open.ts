import { checkChoice, checkOptions } from '../../checks.js';
import { Deferred } from '../../effect/deferred.js';
import { IO } from '../../effect/io.js';
import { Resource } from '../../effect/resource.js';
import { Semaphore } from '../../effect/semaphore.js';
import { checkPath, closedStream, registered } from '../device.js';
import { Control } from './control.js';
import { SerialPort } from './port.js';
import { type LineSettings, lineSettings, SERIAL_OPTIONS, type SerialOptions } from './settings.js';
import { PortTransport } from './transport.js';

/** How to open a serial port. */
export interface SerialPortOptions extends SerialOptions {
  /**
   * Makes another opener that locks fail with `ERR_TIDEPOLL_LOCKED`. The default is true. Windows
   * never lets a port be opened twice.
   */
  readonly lock?: boolean | undefined;
}

/** @internal */
export function openWithOptions(path: string, options: SerialPortOptions): Resource<SerialPort> {
  checkOptions(options, [...SERIAL_OPTIONS, 'lock']);
  const { lock = true, ...serial } = options;
  checkChoice('options.lock', lock, [true, false]);
  return openPort(path, lock, serial, lineSettings(serial, 'options'));
}

/** @internal `settings` are applied, and `options` are what a later `configure` starts from. */
export function openPort(
  path: string,
  lock: boolean,
  options: SerialOptions,
  settings: LineSettings,
): Resource<SerialPort> {
  return Resource.gen(function* () {
    checkPath(path);
    // The control is released last, since the last close is the one that waits for the hardware.
    const control = yield* Resource.make(
      Deferred.make<void>().map((closing) => new Control(path, closing)),
      (acquired) => IO.defer(() => acquired.close()),
    );
    const stream = yield* closedStream;
    // The lock comes first, so that a refused opener leaves the owner's settings alone.
    yield* control.open(stream, lock);
    yield* control.configure(settings);
    const transport = new PortTransport(stream, path);
    const registration = yield* registered(transport, { reads: true, writes: true });
    return new SerialPort(transport, registration, control, options, yield* Semaphore.make(1));
  });
}
