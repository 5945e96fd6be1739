/**
 * TCP, UDP, Unix and raw sockets, and TLS.
 *
 * @module tidepoll/net
 */

export type { ByteStream } from '../stream/byte-stream.js';
export type { LineOptions } from '../text/lines.js';
export type { Address, AnyAddress, InetAddress, UnixAddress } from './address.js';
export { adoptDatagramSocket, adoptListener, adoptSocket } from './adopt.js';
export { DatagramBatch, type DatagramBatchOptions } from './batch.js';
export { bindDatagram, type ListenOptions, listen } from './bind.js';
export {
  type ConnectOptions,
  connect,
  connectDatagram,
  type UnixConnectOptions,
} from './connect.js';
export type { Connection, PeerCredentials, ReceivedDescriptors } from './connection.js';
export type { DatagramSocket, ReceivedDatagram } from './datagram-socket.js';
export type { Endpoint } from './endpoint.js';
export type { Listener } from './listener.js';
export { openRawSocket } from './open-raw-socket.js';
export type { BindOptions, SocketOptions } from './options.js';
export type { RawSocket, RawSocketOptions } from './raw-socket.js';
export { relay } from './relay.js';
export type { InetLocation } from './resolve.js';
export type { ServeContext, ServeOptions } from './serve.js';
export type { Socket } from './socket.js';
export {
  connectTls,
  listenTls,
  type StartTlsOptions,
  startTls,
  type TlsClientOptions,
  type TlsListener,
  type TlsListenOptions,
  type TlsServerOptions,
  type TlsSocket,
} from './tls/index.js';
