/** What `splice` and `sendfile`, which go around a transport, have to ask it. */
import { getSystemErrorName } from 'node:util';
import type { Direction } from '../io/attempts.js';
import { NATIVE_WOULD_BLOCK } from '../native.js';
import type { Transport } from './transport.js';

/** The descriptor for such calls, or a negative number if there is none. */
export function rawDescriptorOf(transport: Transport, direction: Direction): number {
  return transport.rawDescriptor?.(direction) ?? -1;
}

/** Whether `status` says that the call cannot be made here, so that reads and writes have to do. */
export function isRefusal(status: number): boolean {
  return status < 0 && status !== NATIVE_WOULD_BLOCK && getSystemErrorName(status) === 'ENOTSUP';
}
