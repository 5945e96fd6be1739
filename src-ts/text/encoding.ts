import { isUtf8 } from 'node:buffer';
import { TextDecoder } from 'node:util';
import { invalidArgument } from '../errors.js';

/** An encoding, and how it spells the two characters that end a line. */
export interface Encoding {
  readonly name: string;
  readonly lf: Buffer;
  readonly cr: Buffer;
  /** Gives `undefined` for bytes that are not text in this encoding. */
  decode(bytes: Buffer): string | undefined;
}

/** The default. */
export const UTF_8: Encoding = {
  name: 'utf-8',
  lf: Buffer.of(0x0a),
  cr: Buffer.of(0x0d),
  decode: (bytes) => (isUtf8(bytes) ? bytes.toString() : undefined),
};

/** UTF-32's little-endian mark begins with UTF-16's, so it stands first. */
export const MARKS = [
  { name: 'utf-8', bytes: Buffer.of(0xef, 0xbb, 0xbf) },
  { name: 'utf-32', bytes: Buffer.of(0xff, 0xfe, 0, 0) },
  { name: 'utf-32', bytes: Buffer.of(0, 0, 0xfe, 0xff) },
  { name: 'utf-16le', bytes: Buffer.of(0xff, 0xfe) },
  { name: 'utf-16be', bytes: Buffer.of(0xfe, 0xff) },
];

/** The encoding that `TextDecoder` knows by `label`. */
export function encodingNamed(label: string): Encoding {
  if (label === UTF_8.name) return UTF_8;
  let decoder: TextDecoder;
  try {
    decoder = new TextDecoder(label, { fatal: true, ignoreBOM: true });
  } catch {
    throw invalidArgument('encoding', 'an encoding that TextDecoder knows', label);
  }
  const name = decoder.encoding;
  const spell = (code: number): Buffer => {
    if (name === 'utf-16le') return Buffer.of(code, 0);
    return name === 'utf-16be' ? Buffer.of(0, code) : Buffer.of(code);
  };
  const decode = (bytes: Buffer): string | undefined => {
    try {
      // In one step, Node.js 20 and 22 take windows-1252 for Latin-1 and lose the euro sign.
      return decoder.decode(bytes, { stream: true }) + decoder.decode();
    } catch {
      decoder = new TextDecoder(name, { fatal: true, ignoreBOM: true });
      return undefined;
    }
  };
  return { name, lf: spell(0x0a), cr: spell(0x0d), decode };
}

/** Latin text in UTF-16 is also valid UTF-8, with a NUL for every other byte. */
export function looksLikeUtf16(line: Buffer): boolean {
  if (line.length < 4) return false;
  const nulAt = line[0] === 0 ? 0 : 1;
  return line.subarray(0, 16).every((byte, index) => (byte === 0) === (index % 2 === nulAt));
}
