/**
 * A binding for serialport's `SerialPortStream`, in place of `@serialport/bindings-cpp`.
 *
 * @module tidepoll/serialport
 */
import { listing, type SerialPortInfo } from '../../os/serial/listing.js';
import { openPort } from '../../os/serial/open.js';
import { runPromise } from '../../systems/default.js';
import { openFailure } from './errors.js';
import { type OpenOptions, settingsOf, withDefaults } from './options.js';
import { BindingPort } from './port.js';

export type { OpenOptions } from './options.js';
export type { BindingPort, PortStatus, SetOptions } from './port.js';

/** serialport's binding interface, for `new SerialPortStream({ binding, path, baudRate })`. */
export const binding = {
  /** The system's serial ports. */
  list(): Promise<SerialPortInfo[]> {
    return runPromise(listing);
  },

  /** Opens a port, and discards what it received before it had these settings. */
  async open(options: OpenOptions): Promise<BindingPort> {
    const all = withDefaults(options);
    const { path, lock } = all;
    const settings = settingsOf(all);
    const { baudRate } = settings;
    const opening = openPort(path, Boolean(lock), { baudRate }, settings).allocated.flatMap(
      ([port, release]) =>
        port.flush.onError(() => release).map(() => new BindingPort(port, release, all)),
    );
    return await runPromise(opening).catch((error) => Promise.reject(openFailure(error, path)));
  },
};

/** What `autoDetect` gives. The types of the package serialport ask for it by this name. */
export type AutoDetectTypes = typeof binding;

/** Gives {@link binding}. The package serialport calls this, if it gets this module for bindings-cpp. */
export function autoDetect(): AutoDetectTypes {
  return binding;
}
