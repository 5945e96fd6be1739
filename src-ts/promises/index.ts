/**
 * Sockets, TLS, devices, the console and any other descriptor, with async/await.
 *
 * ```js
 * import { connect } from 'tidepoll/promises';
 *
 * await using socket = await connect({ port: 6379 });
 * await socket.write('PING\r\n');
 * console.log(await socket.readLine({ signal: AbortSignal.timeout(1000) }));
 * ```
 *
 * Where the syntax `await using` is missing, call `close()` in a `finally` block.
 *
 * @module tidepoll/promises
 */

import { lazy } from './handle.js';

export type { Address, InetAddress, UnixAddress } from '../net/address.js';
export { DatagramBatch } from '../net/batch.js';
export { WOULD_BLOCK } from '../os/descriptors.js';
export type { BufferedWriter } from './buffered-writer.js';
export type { Child, Pty, Terminal } from './child.js';
export { stderr, stdin, stdout } from './console.js';
export type { RawMode } from './console-terminal.js';
export type { Datagram, DatagramSocket } from './datagram-socket.js';
export type { AsyncDriver, AsyncDriverHandlers } from './driver.js';
export type { OpenOptions } from './handle.js';
export type { Listener } from './listener.js';
export type { RawSocket } from './raw-socket.js';
export type { SerialPort } from './serial-port.js';
export type { Socket } from './socket.js';
export {
  adoptDatagramSocket,
  adoptListener,
  adoptSocket,
  bindDatagram,
  connect,
  connectDatagram,
  listen,
} from './sockets.js';
export type { ByteStream } from './stream.js';
export type { TlsListener, TlsSocket } from './tls.js';
export {
  type Attempt,
  type DescriptorWatcher,
  type Subscription,
  type WatchOptions,
  watchDescriptor,
} from './watcher.js';

const child = () => require('./child.js') as typeof import('./child.js');
const terminal = () => require('./console-terminal.js') as typeof import('./console-terminal.js');
const raw = () => require('./raw-socket.js') as typeof import('./raw-socket.js');
const device = () => require('./device.js') as typeof import('./device.js');
const driver = () => require('./driver.js') as typeof import('./driver.js');
const handles = () => require('./wait-for-handle.js') as typeof import('./wait-for-handle.js');
const relaying = () => require('./relay.js') as typeof import('./relay.js');
const serial = () => require('./serial-port.js') as typeof import('./serial-port.js');
const tls = () => require('./tls.js') as typeof import('./tls.js');

/** Makes standard input, a terminal, give each key as it is typed, without echo, until the close. */
export const enterRawMode = lazy(() => terminal().enterRawMode);

/** The size of the terminal on standard output, or else on standard error, if either is one. */
export const consoleSize = lazy(() => terminal().consoleSize);

/** Waits until the console's size is not `from`, by default the present one, and gives it. */
export const waitForResize = lazy(() => terminal().waitForResize);

/** Opens a FIFO, a serial port or another device, and on Windows a named pipe. */
export const openDevice = lazy(() => device().openDevice);

/** Opens a serial port both ways, locks it, and makes it pass bytes unchanged. */
export const openSerialPort = lazy(() => serial().openSerialPort);

/** The system's serial ports, in the order of their paths. None of them is opened. */
export const listSerialPorts = lazy(() => serial().listSerialPorts);

/** As `connect`, followed by a handshake that verifies the server's certificate. */
export const connectTls = lazy(() => tls().connectTls);

/** As `listen`, for encrypted connections. */
export const listenTls = lazy(() => tls().listenTls);

/** Begins TLS on a connection that has spoken in the clear. */
export const startTls = lazy(() => tls().startTls);

/**
 * Passes what each stream reads on to the other, until both have ended, and gives the two numbers
 * of bytes. The end of one direction is passed on as an end, and the other goes on.
 *
 * If either stream fails, the sockets among the two are reset and the relay rejects with that error.
 * An abort leaves both open, and the bytes that it had not passed on are there for the next read.
 */
export const relay = lazy(() => relaying().relay);

/** Windows: waits until an event, a process, a timer or the object of any other `HANDLE` is signaled. */
export const waitForHandle = lazy(() => handles().waitForHandle);

/** Starts a program, on pipes or with `pty` on a terminal of its own. */
export const spawn = lazy(() => child().spawn);

/** Unix: makes a terminal without a child. */
export const openPty = lazy(() => child().openPty);

/** A socket of any family, type and protocol, whose addresses are bytes. */
export const openRawSocket = lazy(() => raw().openRawSocket);

/** Drives a C library that announces its descriptors and its timeout. */
export const openDriver = lazy(() => driver().openDriver);
