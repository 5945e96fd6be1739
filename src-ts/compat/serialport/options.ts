import { checkChoice, checkInteger, MAX_INT } from '../../checks.js';
import { type LineSettings, PARITIES, STOP_BITS } from '../../os/serial/settings.js';

/** serialport's options for opening a port. */
export interface OpenOptions {
  /** What to open, such as `/dev/ttyUSB0` or `COM3`. */
  path: string;
  /** Bits per second. */
  baudRate: number;
  /** The default is 8. */
  dataBits?: 5 | 6 | 7 | 8;
  /** Keeps out other openers that lock. The default is true. */
  lock?: boolean;
  /** The default is 1. Only Windows has 1.5. */
  stopBits?: 1 | 1.5 | 2;
  /** `'none'`, which is the default, `'odd'`, `'even'`, `'mark'` or `'space'`. */
  parity?: string;
  /** Whether RTS and CTS control the flow. */
  rtscts?: boolean;
  /** Whether output obeys XON and XOFF. */
  xon?: boolean;
  /** Whether XON and XOFF are sent. */
  xoff?: boolean;
  /** Whether any byte counts as an XON. Unix only. */
  xany?: boolean;
  /** On Unix, whether the close drops DTR; on Windows, whether the open raises it. The default is true. */
  hupcl?: boolean;
  /** The terminal's `VMIN`, by default 1. Unix only. */
  vmin?: number;
  /** The terminal's `VTIME`, by default 0. Unix only. */
  vtime?: number;
  /** What drives RTS with `rtscts`. The default is `'handshake'`. Windows only. */
  rtsMode?: 'handshake' | 'enable' | 'toggle';
}

const WINDOWS = process.platform === 'win32';

/** In the order of the addon's numbers for them, which have "off" before these. */
const RTS_MODES = ['enable', 'handshake', 'toggle'];

const DEFAULTS = {
  ...(WINDOWS ? { rtsMode: 'handshake' } : { vmin: 1, vtime: 0 }),
  dataBits: 8,
  lock: true,
  stopBits: 1,
  parity: 'none',
  rtscts: false,
  xon: false,
  xoff: false,
  xany: false,
  hupcl: true,
};

/** @internal Throws the original's error unless `options` can hold options. */
export function needObject(options: unknown): void {
  if (typeof options !== 'object' || options === null || Array.isArray(options)) {
    throw new TypeError('"options" is not an object');
  }
}

/** @internal Keys that are not known pass, because the stream hands on all that it was given. */
export function withDefaults(options: OpenOptions): Required<OpenOptions> {
  needObject(options);
  if (!options.path) throw new TypeError('"path" is not a valid port');
  if (!options.baudRate) throw new TypeError('"baudRate" is not a valid baudRate');
  const given = Object.entries(options).filter(([, value]) => value !== undefined);
  return { ...DEFAULTS, ...Object.fromEntries(given) } as Required<OpenOptions>;
}

/** @internal It reads each option as bindings-cpp 13 does, in `Open` of its `src/serialport.cpp`. */
export function settingsOf(options: Required<OpenOptions>): LineSettings {
  const { rtscts, vmin = 1, vtime = 0 } = options;
  const dataBits = wholeNumber(options.dataBits) || 8;
  const stopBits = stopBitsOf(Number(options.stopBits));
  checkChoice('dataBits', dataBits, [5, 6, 7, 8]);
  checkChoice('stopBits', stopBits, WINDOWS ? STOP_BITS : [1, 2]);
  return {
    baudRate: baudRateOf(options.baudRate),
    dataBits,
    parity: indexOfWord(PARITIES, options.parity, 'none'),
    stopBits: STOP_BITS.indexOf(stopBits),
    rtsCts: Boolean(rtscts),
    xon: Boolean(options.xon),
    xoff: Boolean(options.xoff),
    xany: Boolean(options.xany),
    hangUp: Boolean(options.hupcl),
    // The terminal has one byte for each.
    vmin: wholeNumber(vmin) & 0xff,
    vtime: wholeNumber(vtime) & 0xff,
    rts: rtscts ? indexOfWord(RTS_MODES, options.rtsMode, 'handshake') + 1 : 0,
    resetsModes: true,
  };
}

/** @internal */
export function baudRateOf(value: unknown): number {
  return checkInteger('baudRate', wholeNumber(value) || value, 1, MAX_INT);
}

/** What is no number counts as 0. */
function wholeNumber(value: unknown): number {
  return Math.trunc(Number(value)) || 0;
}

function stopBitsOf(value: number): number {
  if (value > 1.4 && value < 1.6) return 1.5;
  return value === 2 ? 2 : 1;
}

/** The place of the first of `words` that begins with `value` in any case, or else of `fallback`. */
function indexOfWord(words: readonly string[], value: unknown, fallback: string): number {
  const start = String(value).toLowerCase();
  return words.indexOf(words.find((word) => word.startsWith(start)) ?? fallback);
}
