import { checkBoolean, checkChoice, checkInteger, checkOptions, MAX_INT } from '../../checks.js';
import type { Addon } from '../../native.js';

/** The line settings of a serial port. */
export interface SerialOptions {
  /** Bits per second. */
  readonly baudRate: number;
  /** The default is 8. */
  readonly dataBits?: 5 | 6 | 7 | 8 | undefined;
  /** The default is `'none'`. */
  readonly parity?: 'none' | 'odd' | 'even' | undefined;
  /** The default is 1. */
  readonly stopBits?: 1 | 2 | undefined;
  /** Whether RTS and CTS control the flow. The default is false. */
  readonly rtsCts?: boolean | undefined;
  /** Whether the bytes XON and XOFF control the flow, in both directions. The default is false. */
  readonly xonXoff?: boolean | undefined;
}

/** @internal The settings as the addon takes them. */
export type LineSettings = Parameters<InstanceType<Addon['PortControl']>['configure']>[1];

/** @internal */
export const SERIAL_OPTIONS = ['baudRate', 'dataBits', 'parity', 'stopBits', 'rtsCts', 'xonXoff'];

/** @internal In the order of the addon's numbers for them. */
export const PARITIES = ['none', 'odd', 'even', 'mark', 'space'];

/** @internal In the order of the addon's numbers for them. */
export const STOP_BITS = [1, 1.5, 2];

/**
 * Checks `options`, which errors call `name`. Opening a port already signals to what is attached,
 * so a mistake has to be found before that.
 *
 * @internal
 */
export function lineSettings(options: SerialOptions, name: string): LineSettings {
  checkOptions(options, SERIAL_OPTIONS, name);
  const { baudRate, dataBits = 8, parity = 'none', stopBits = 1 } = options;
  const { rtsCts = false, xonXoff = false } = options;
  checkInteger(`${name}.baudRate`, baudRate, 1, MAX_INT);
  checkChoice(`${name}.dataBits`, dataBits, [5, 6, 7, 8]);
  checkChoice(`${name}.parity`, parity, ['none', 'odd', 'even']);
  checkChoice(`${name}.stopBits`, stopBits, [1, 2]);
  checkBoolean(`${name}.rtsCts`, rtsCts);
  checkBoolean(`${name}.xonXoff`, xonXoff);
  return {
    baudRate,
    dataBits,
    parity: PARITIES.indexOf(parity),
    stopBits: STOP_BITS.indexOf(stopBits),
    rtsCts,
    xon: xonXoff,
    xoff: xonXoff,
    xany: false,
  };
}
