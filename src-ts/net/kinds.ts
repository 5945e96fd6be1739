import { invalidArgument, tidepollError } from '../errors.js';
import type { Address } from './address.js';
import { DatagramSocket } from './datagram-socket.js';
import { SocketType } from './descriptor.js';
import type { EndpointClass } from './endpoint.js';
import { Socket } from './socket.js';

/** A socket that carries data, of either kind. */
export type AnySocket = Socket<Address> | DatagramSocket<Address>;

/** What `type` can be when listening on or connecting to a path. */
export type UnixConnectionType = 'stream' | 'seqpacket';

/** The class that wraps a socket of `type`. */
export function socketClass(type: SocketType): EndpointClass<AnySocket> {
  return type === SocketType.Stream ? Socket : DatagramSocket;
}

/** The type of socket that the options of `listen` or `connect` ask for. */
export function connectionType(options: { type?: UnixConnectionType; path?: string }): SocketType {
  const { type = 'stream', path } = options;
  if (type === 'stream') return SocketType.Stream;
  if (type !== 'seqpacket' || path === undefined) {
    throw invalidArgument('type', "'stream', or with a path 'seqpacket'", type);
  }
  if (['darwin', 'win32'].includes(process.platform)) {
    throw tidepollError('UNAVAILABLE', 'macOS and Windows have no seqpacket sockets');
  }
  return SocketType.Seqpacket;
}
