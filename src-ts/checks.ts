import { isUint8Array } from 'node:util/types';
import { describe, invalidArgument } from './errors.js';

/** Throws unless `bytes` can be written. */
export function checkBytes(name: string, bytes: Uint8Array): void {
  if (!isUint8Array(bytes)) throw invalidArgument(name, 'a Uint8Array or a Buffer', bytes);
}

/** Throws unless `buffer` can be read into. A read of nothing would pass for the end of input. */
export function checkReadBuffer(buffer: Uint8Array): void {
  checkBytes('buffer', buffer);
  if (buffer.length === 0) throw invalidArgument("the buffer's length", 'at least 1', 0);
}

/** Throws unless `value` can hold options. */
export function checkObject(name: string, value: unknown): void {
  if (typeof value !== 'object' || value === null) throw invalidArgument(name, 'an object', value);
}

/** Throws unless `value` is one of `choices`. */
export function checkChoice(name: string, value: unknown, choices: readonly unknown[]): void {
  if (choices.includes(value)) return;
  throw invalidArgument(name, `one of ${choices.map(describe).join(', ')}`, value);
}
