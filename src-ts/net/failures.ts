import { type SystemError, systemError } from '../errors.js';

/** Returns a native call's result, or throws if it is a failure. */
export function succeeded(result: number, syscall: string, subject?: string): number {
  if (result < 0) throw systemError(result, syscall, subject);
  return result;
}

/** Whether `error` has one of these codes. */
export function hasCode(error: unknown, codes: readonly string[]): boolean {
  return codes.includes((error as SystemError | undefined)?.code ?? '');
}
