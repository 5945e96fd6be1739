import { checkBytes, checkObject } from '../checks.js';
import { invalidArgument, type SystemError, systemError, tidepollError } from '../errors.js';

/** The largest C `int`, which bounds descriptors and the values of options. */
export const MAX_INT = 2 ** 31 - 1;

/** Throws unless `value` is a whole number in the range. */
export function checkInteger(name: string, value: unknown, min: number, max: number): number {
  if (typeof value === 'number' && Number.isInteger(value) && value >= min && value <= max) {
    return value;
  }
  throw invalidArgument(name, `an integer from ${min} to ${max}`, value);
}

/** Throws unless `value` is a duration. */
export function checkDuration(name: string, value: unknown): number {
  if (typeof value === 'number' && value >= 0) return value;
  throw invalidArgument(name, 'a number of milliseconds, 0 or more', value);
}

/** Throws unless `options` is an object of `known` keys, since a misspelt one would go unheeded. */
export function checkOptions(options: object, known: readonly string[]): void {
  checkObject('options', options);
  for (const [key, value] of Object.entries(options)) {
    if (value !== undefined && !known.includes(key)) {
      throw invalidArgument('an option', `one of ${known.join(', ')}`, key);
    }
  }
}

/** The bytes to send for `data`. A string goes as UTF-8. */
export function toBytes(data: Uint8Array | string): Uint8Array {
  if (typeof data === 'string') return Buffer.from(data);
  checkBytes('data', data);
  return data;
}

/** Returns a native call's result, or throws if it is a failure. */
export function succeeded(result: number, syscall: string, subject?: string): number {
  if (result < 0) throw systemError(result, syscall, subject);
  return result;
}

/** Whether `error` has one of these codes. */
export function hasCode(error: unknown, codes: readonly string[]): boolean {
  return codes.includes((error as SystemError | undefined)?.code ?? '');
}

/** The error for bytes that left their array while an operation waited to send them. */
export function bytesVanished(): Error {
  return tidepollError('DETACHED', 'a buffer was detached or shrunk before it had been sent');
}
