/** Turns an accepted connection into a server's events. */

import { channel } from 'node:diagnostics_channel';
import type { EventEmitter } from 'node:events';
import { NO_CONTEXT } from '../../effect/async-context.js';
import type { Address } from '../../net/address.js';
import { canHandOver } from '../../net/handover.js';
import type { Socket } from '../../net/socket.js';
import { ADAPTER } from '../../stream/adapted-duplex.js';
import { nodeAddress } from '../../streams/connection-adapter.js';
import { type AddressFilter, isBlocked } from './arguments.js';
import { Socket as NetSocket, type SocketMethods } from './socket.js';
import type { Home } from './socket-adapter.js';

const serverSockets = channel('net.server.socket');

/** A server's options, which Node.js keeps as properties of the server. */
export interface ServerSettings {
  readonly allowHalfOpen: boolean;
  readonly pauseOnConnect: boolean;
  readonly noDelay: boolean;
  readonly keepAlive: boolean;
  /** In seconds. */
  readonly keepAliveInitialDelay: number;
  readonly highWaterMark: number;
  readonly blockList?: AddressFilter | undefined;
  readonly maxConnections?: number | undefined;
}

/** The server that connections are admitted to. */
export interface Host extends Home {
  readonly server: EventEmitter & ServerSettings;
  connections: number;
}

/** `noDelay` is what the connection has inherited from its listener, if that is known. */
export function admit(host: Host, socket: Socket<Address>, noDelay: boolean | undefined): void {
  const { server } = host;
  if (isFull(host)) {
    const details = socket.own.isTcp ? [dropped(socket)] : [];
    socket.closeNow();
    server.emit('drop', ...details);
    return;
  }
  const peer = server.blockList && nodeAddress(socket.remoteAddress).address;
  if (peer && isBlocked(server.blockList, peer)) {
    socket.closeNow();
    return;
  }
  // As in Node.js, a connection's own events have no store.
  const stream = NO_CONTEXT.runInAsyncScope(streamOf, undefined, host, socket, noDelay);
  host.connections++;
  server.emit('connection', stream);
  if (serverSockets.hasSubscribers) serverSockets.publish({ socket: stream });
}

export function isFull({ connections, server }: Host): boolean {
  return connections >= (server.maxConnections ?? Infinity);
}

/** Gives a new connection the TCP options of its server. */
export function applyOptions(
  server: ServerSettings,
  stream: { setNoDelay(): unknown; setKeepAlive(enable: boolean, milliseconds: number): unknown },
): void {
  if (server.noDelay) stream.setNoDelay();
  if (server.keepAlive) stream.setKeepAlive(true, server.keepAliveInitialDelay * 1000);
}

function streamOf(host: Host, socket: Socket<Address>, noDelay?: boolean): SocketMethods {
  const { server } = host;
  const { allowHalfOpen, highWaterMark } = server;
  const stream: SocketMethods = Reflect.construct(NetSocket, [{ allowHalfOpen, highWaterMark }]);
  stream.server = server;
  stream[ADAPTER].home = host;
  stream[ADAPTER].adopt(socket, socket, noDelay);
  applyOptions(server, stream);
  // The listener may give the connection to a child, with all its bytes. So, as in Node.js, the first
  // read waits for the next poll. An HTTP server reads its request in any case.
  if (!('requestTimeout' in server) && canHandOver(socket))
    socket.registration.reads.drained = true;
  if (server.pauseOnConnect) stream.pause();
  else stream.read(0);
  return stream;
}

function dropped(socket: Socket<Address>): object {
  const [local, remote] = [nodeAddress(socket.localAddress), nodeAddress(socket.remoteAddress)];
  return {
    ...{ localAddress: local.address, localPort: local.port, localFamily: local.family },
    ...{ remoteAddress: remote.address, remotePort: remote.port, remoteFamily: remote.family },
  };
}
