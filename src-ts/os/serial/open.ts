import { checkBoolean, checkOptions } from '../../checks.js';
import { IO } from '../../effect/io.js';
import { Resource } from '../../effect/resource.js';
import { Semaphore } from '../../effect/semaphore.js';
import { invalidArgument } from '../../errors.js';
import { checkPath, closedStream, registered } from '../device.js';
import { Control } from './control.js';
import { checkOutputs, type ModemOutputs, SerialPort } from './port.js';
import { type LineSettings, lineSettings, SERIAL_OPTIONS, type SerialOptions } from './settings.js';
import { PortTransport } from './transport.js';

/** How to open a serial port. */
export interface SerialPortOptions extends SerialOptions {
  /**
   * Makes another opener that locks fail with `ERR_TIDEPOLL_LOCKED`. The default is true. Windows
   * never lets a port be opened twice.
   */
  readonly lock?: boolean | undefined;
  /** The state that DTR starts in. By default it is high. Unix raises it for a moment all the same. */
  readonly dtr?: boolean | undefined;
  /** The same for RTS. It cannot be given with `rtsCts`, which leaves that line to the driver. */
  readonly rts?: boolean | undefined;
}

/** @internal */
export function openWithOptions(path: string, options: SerialPortOptions): Resource<SerialPort> {
  checkOptions(options, [...SERIAL_OPTIONS, 'lock', 'dtr', 'rts']);
  const { lock = true, dtr, rts, ...serial } = options;
  checkBoolean('options.lock', lock);
  checkOutputs({ dtr, rts }, 'options');
  const settings = lineSettings(serial, 'options');
  if (settings.rtsCts && rts !== undefined) {
    throw invalidArgument('options.rts', 'left out when rtsCts drives that line', rts);
  }
  // Windows raises a line only when the settings say so, and so there it need never be high.
  if (process.platform === 'win32') {
    if (dtr === false) settings.hangUp = false;
    if (rts === false) settings.rts = 0;
  }
  return openPort(path, lock, serial, settings, { dtr, rts });
}

/** @internal `settings` are applied, and `options` are what a later `configure` starts from. */
export function openPort(
  path: string,
  lock: boolean,
  options: SerialOptions,
  settings: LineSettings,
  lines: ModemOutputs = {},
): Resource<SerialPort> {
  return Resource.gen(function* () {
    checkPath(path);
    // The control is released last, since the last close is the one that waits for the hardware.
    const control = yield* Resource.make(Control.make(path), (acquired) =>
      IO.defer(() => acquired.close()),
    );
    const stream = yield* closedStream;
    // The lock comes first, so that a refused opener leaves the owner's settings alone.
    yield* control.open(stream, lock);
    yield* control.configure(settings);
    if (lines.dtr !== undefined || lines.rts !== undefined) yield* control.set(lines);
    const transport = new PortTransport(stream, path);
    const registration = yield* registered(transport, { reads: true, writes: true });
    return new SerialPort(transport, registration, control, options, yield* Semaphore.make(1));
  });
}
