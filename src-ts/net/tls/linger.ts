import { native } from '../../native.js';
import { SocketDescriptor } from '../descriptor.js';
import { lingers, writeOptions } from '../options.js';

/**
 * With `SO_LINGER`, the last close of a socket blocks, and libuv closes on the main thread. So this
 * gives a duplicate of such a socket, to be closed after Node's and in the thread pool. If descriptors
 * have run out, it switches lingering off.
 */
export function lingeringDuplicate(own: SocketDescriptor): SocketDescriptor | undefined {
  if (!own.mayLinger || !lingers(own.number)) return undefined;
  const number = duplicate(own.number);
  if (number !== undefined) return new SocketDescriptor(number, own.family, own.type, true);
  writeOptions(own.number, { linger: false });
  return undefined;
}

/** A duplicate of a connection that has to linger on after Node has closed its own descriptor. */
export function duplicateForCloser(own: SocketDescriptor): SocketDescriptor | undefined {
  const number = own.neededCloser && duplicate(own.number);
  return number === undefined ? undefined : own.withNumber(number);
}

/** Gives nothing if descriptors have run out. */
function duplicate(descriptor: number): number | undefined {
  const number = native().fdDuplicate(descriptor);
  return number < 0 ? undefined : number;
}
