/**
 * Gives a stream socket's descriptor to Node.js.
 *
 * `node:tls`, `node:http2` and `child.send` work on the native handle of a real `net.Socket`. Any other
 * stream they refuse, or wrap in an adapter that is slower and has faults of its own.
 */

import type * as net from 'node:net';
import { systemError } from '../errors.js';
import { SelectorRegistration } from '../io/selector-registration.js';
import { idleSocket } from '../node-internals.js';
import type { Address } from './address.js';
import type { SocketDescriptor } from './descriptor.js';
import type { Socket } from './socket.js';

/** What `new net.Socket` takes beside the descriptor. */
export type HandoverOptions = Pick<net.SocketConstructorOpts, 'allowHalfOpen'> & {
  readonly highWaterMark?: number | undefined;
};

/**
 * Whether `new net.Socket({ fd })` takes a socket here. On Windows it knows neither a `SOCKET` nor a
 * pipe's `HANDLE`, and the sockets of Bun and Deno have no libuv handle.
 */
export const NODE_TAKES_DESCRIPTORS: boolean =
  process.platform !== 'win32' && !('bun' in process.versions || 'deno' in process.versions);

/** libuv never closes descriptors up to this one, so their peers would not see the end. */
const STDERR = 2;

/** Whether {@link toNodeSocket} takes `own`. */
export function nodeTakes(own: SocketDescriptor): boolean {
  return NODE_TAKES_DESCRIPTORS && own.number > STDERR;
}

/**
 * Whether {@link handOver} takes `socket`. Only a system that is built on a selector lets go of a
 * descriptor at once. On another, run `socket.detach` and then {@link toNodeSocket}.
 */
export function canHandOver(socket: Socket<Address>): boolean {
  return (
    !socket.closed && nodeTakes(socket.own) && socket.registration instanceof SelectorRegistration
  );
}

/**
 * Releases `socket`, which then counts as closed, and gives a Node socket that goes on where it stopped.
 *
 * Operations that wait fail with `ERR_TIDEPOLL_CLOSED`, so let the writes end first. A read whose
 * system call has been made keeps its bytes, and still delivers them to its own caller.
 */
export function handOver(socket: Socket<Address>, options?: HandoverOptions): net.Socket {
  const readAhead = socket.takeReadAhead();
  return toNodeSocket(socket.detachNow(), options, readAhead);
}

/**
 * A Node socket for `own`, which no poller may know of. If this throws, `own` has been closed.
 *
 * The socket reads nothing until it is asked to, and then gives `readAhead` first. If tidepoll has
 * seen the connection break, it fails with that error on the next tick: the kernel reports a reset
 * only once, and would give Node a clean end.
 */
export function toNodeSocket(
  own: SocketDescriptor,
  options?: HandoverOptions,
  readAhead?: Uint8Array,
): net.Socket {
  let socket: net.Socket;
  try {
    socket = idleSocket({ ...options, fd: own.number });
  } catch (error) {
    own.close();
    throw error;
  }
  socket.once('close', () => own.forget());
  if (readAhead?.length) socket.unshift(readAhead);
  const { failure } = own;
  if (failure < 0) process.nextTick(() => socket.destroy(systemError(failure, 'read')));
  return socket;
}
