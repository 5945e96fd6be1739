import type { AddressInfo } from 'node:net';
import { type Address, isUnix } from '../net/address.js';
import { type SocketOptions, writeOptions } from '../net/options.js';
import type { Socket } from '../net/socket.js';
import { DuplexAdapter } from '../stream/duplex-adapter.js';

/** An address as `node:net` gives it. A Unix socket's is empty. */
export type NodeAddress = Partial<AddressInfo>;

export function nodeAddress(address: Address | undefined): NodeAddress {
  if (address === undefined || isUnix(address)) return {};
  const { host, port } = address;
  return { address: host, family: host.includes(':') ? 'IPv6' : 'IPv4', port };
}

const NO_OPTIONS: SocketOptions = {};

/** The adapter of a socket, which adds addresses and TCP's options. */
export abstract class ConnectionAdapter extends DuplexAdapter {
  socket: Socket<Address> | undefined = undefined;
  protected knownLocal: NodeAddress | undefined = undefined;
  protected knownRemote: NodeAddress | undefined = undefined;
  /** What has been asked for. Agents ask again for each request, which then costs no call. */
  protected options: SocketOptions = NO_OPTIONS;

  get local(): NodeAddress {
    if (this.socket !== undefined) this.knownLocal ??= nodeAddress(this.socket.localAddress);
    return this.knownLocal ?? {};
  }

  get remote(): NodeAddress {
    if (this.socket !== undefined) this.knownRemote ??= nodeAddress(this.socket.remoteAddress);
    return this.knownRemote ?? {};
  }

  /** Sets the options now, or once there is a socket. */
  setOptions(options: SocketOptions): void {
    const names = Object.keys(options) as (keyof SocketOptions)[];
    if (names.every((name) => options[name] === this.options[name])) return;
    this.options = { ...this.options, ...options };
    this.hint(options);
  }

  /** As in `node:net`, options do nothing on a Unix socket or a broken connection. */
  protected hint(options: SocketOptions): void {
    const { socket } = this;
    if (socket === undefined || socket.closed || !socket.own.isTcp) return;
    try {
      writeOptions(socket.own.number, options);
    } catch {
      // The next read or write tells what is wrong with the connection.
    }
  }
}
