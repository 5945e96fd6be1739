import { type SystemError, systemError } from '../errors.js';

/** Returns a native call's result, or throws if it is a failure. */
export function succeeded(result: number, syscall: string, subject?: string): number {
  if (result < 0) throw systemError(result, syscall, subject);
  return result;
}

/** The codes of a call on a connection whose peer has reset or closed it. */
export const PEER_GONE: readonly string[] = ['ECONNRESET', 'ECONNABORTED', 'EPIPE'];

/** Whether `error` has one of these codes. */
export function hasCode(error: unknown, codes: readonly string[]): boolean {
  return codes.includes((error as SystemError | undefined)?.code ?? '');
}
