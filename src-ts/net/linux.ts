/** What only Linux tells about a TCP socket. Elsewhere each function gives `undefined`. */

import { native } from '../native.js';
import { type Address, decodeAddress, Family, recordOfSockaddr } from './address.js';

/** Whether the kernel still knows a connection's peer after a reset. */
export const KEEPS_PEER: boolean = process.platform === 'linux';

const SOL_SOCKET = 1;
const SO_PEERNAME = 28;
const IPPROTO_TCP = 6;
const TCP_INFO = 11;

/** The states in which a FIN or data still waits for its ACK: FIN_WAIT1, LAST_ACK and CLOSING. */
const UNACKNOWLEDGED = [4, 9, 11];

/**
 * The peer of a connection that has broken. `getpeername` refuses such a socket, and `SO_PEERNAME`
 * does not (`inet_getname` in net/ipv4/af_inet.c).
 */
export function formerPeer(descriptor: number, family: Family): Address | undefined {
  if (!KEEPS_PEER) return undefined;
  // It refuses a buffer that is longer than the address.
  const sockaddr = Buffer.alloc(family === Family.IPv4 ? 16 : 28);
  if (native().socketGetRawOption(descriptor, SOL_SOCKET, SO_PEERNAME, sockaddr) < 0) {
    return undefined;
  }
  return decodeAddress(recordOfSockaddr(sockaddr, family)) as Address;
}

/** After a shutdown: whether the peer has acknowledged the FIN, and so every byte before it. */
export function finAcknowledged(descriptor: number): boolean | undefined {
  if (process.platform !== 'linux') return undefined;
  // `tcpi_state` is the first byte of `struct tcp_info` (linux/tcp.h).
  const state = Buffer.alloc(1);
  if (native().socketGetRawOption(descriptor, IPPROTO_TCP, TCP_INFO, state) < 0) return undefined;
  return !UNACKNOWLEDGED.includes(state[0] as number);
}
