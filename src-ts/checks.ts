import { isUint8Array } from 'node:util/types';
import { describe, invalidArgument, tidepollError } from './errors.js';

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

/** Throws unless `value` is true or false. */
export function checkBoolean(name: string, value: unknown): boolean {
  checkChoice(name, value, [true, false]);
  return value === true;
}

/** The largest C `int`, which bounds descriptors, the values of options and the host's timers. */
export const MAX_INT = 2 ** 31 - 1;

/** Throws unless `value` is a whole number in the range. */
export function checkInteger(name: string, value: unknown, min: number, max: number): number {
  if (typeof value === 'number' && Number.isInteger(value) && value >= min && value <= max) {
    return value;
  }
  throw invalidArgument(name, `an integer from ${min} to ${max}`, value);
}

/** Throws unless `fd` could be a descriptor. */
export function checkDescriptor(name: string, fd: number): number {
  return checkInteger(name, fd, 0, MAX_INT);
}

/** Throws unless `value` is a duration. */
export function checkDuration(name: string, value: unknown): number {
  if (typeof value === 'number' && value >= 0) return value;
  throw invalidArgument(name, 'a number of milliseconds, 0 or more', value);
}

/** Throws unless `options` is an object of `known` keys, since a misspelt one would go unheeded. */
export function checkOptions(options: object, known: readonly string[], name = 'options'): void {
  checkObject(name, options);
  for (const [key, value] of Object.entries(options)) {
    if (value !== undefined && !known.includes(key)) {
      throw invalidArgument('an option', `one of ${known.join(', ')}`, key);
    }
  }
}

/** Whether `await` would wait for `value`. */
export function isPromiseLike(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown>)?.then === 'function';
}

/** The bytes to send for `data`. A string goes as UTF-8. */
export function toBytes(data: Uint8Array | string): Uint8Array {
  if (typeof data === 'string') return Buffer.from(data);
  checkBytes('data', data);
  return data;
}

/** The error for bytes that left their array while an operation waited to write them. */
export function bytesVanished(): Error {
  return tidepollError('BUFFER_LOST', 'a buffer was detached or shrunk before it had been written');
}
