import { channel } from 'node:diagnostics_channel';
import * as net from 'node:net';
import { Duplex, type DuplexOptions } from 'node:stream';
import { inspectAs } from '../../effect/inspect.js';
import { NODE_TAKES_DESCRIPTORS } from '../../net/handover.js';
import {
  inheritFromSocket,
  sendsHttpMessage,
  setDialedName,
  undestroy,
} from '../../node-internals.js';
import { nextTick } from '../../runtime/host-timers.js';
import { ADAPTER } from '../../stream/adapted-duplex.js';
import { bytesOf, type Done, partsOf, type Queued } from '../../stream/duplex-adapter.js';
import { ConnectionStream } from '../../streams/connection-stream.js';
import {
  type AddressFilter,
  checkBlockList,
  checkByteMode,
  checkInt32,
  checkOption,
  checkType,
  splitArguments,
  type Unchecked,
} from './arguments.js';
import { constructorOf } from './constructors.js';
import { openDescriptor } from './core.js';
import { destinationOf } from './destination.js';
import { callFailed, coded, errnoOf, outOfRange, socketClosed, unavailable } from './errors.js';
import { handleSource } from './native-handle.js';
import { OnRead } from './onread.js';
import { SocketAdapter } from './socket-adapter.js';

const clientSockets = channel('net.client.socket');

/** The longest time that kernels take for keep-alive, in seconds. */
const MAX_KEEP_ALIVE = 32_767;

/** `setKeepAlive`'s arguments as an object. */
interface KeepAlive {
  readonly enable?: boolean;
  readonly initialDelay?: number;
  readonly interval?: number;
  readonly count?: number;
}

/** The socket that is inside `uncork`. */
let uncorking: SocketMethods | undefined;

/** @internal */
export class SocketMethods extends ConnectionStream<SocketAdapter> {
  declare connecting: boolean;
  declare server: object | null;
  declare blockList?: AddressFilter;

  get _connecting(): boolean {
    return this.connecting;
  }

  get pending(): boolean {
    return this.connecting || this[ADAPTER]?.kind === undefined;
  }

  get readyState(): net.SocketReadyState {
    if (this.connecting) return 'opening';
    if (this.readable) return this.writable ? 'open' : 'readOnly';
    return this.writable ? 'writeOnly' : 'closed';
  }

  get bufferSize(): number | undefined {
    return this[ADAPTER]?.kind && this.writableLength;
  }

  connect(...values: unknown[]): this {
    const [options, listener] = splitArguments(values);
    if (options.port === undefined && (options.path ?? undefined) === undefined) {
      const message = 'The "options" or "port" or "path" argument must be specified';
      throw coded(TypeError, 'ERR_MISSING_ARGS', message);
    }
    const path = options.path ? checkType('options.path', options.path, 'string') : '';
    const destination = path === '' ? destinationOf(options) : undefined;
    if (clientSockets.hasSubscribers) clientSockets.publish({ socket: this });
    if (listener !== undefined) this.once('connect', listener);
    return start(this, destination, path);
  }

  resetAndDestroy(): this {
    const adapter = this[ADAPTER];
    if (adapter.kind === undefined) return this.destroy(socketClosed());
    if (adapter.kind !== 'tcp') {
      throw coded(TypeError, 'ERR_INVALID_HANDLE_TYPE', 'Only a TCP connection can be reset');
    }
    if (this.connecting) this.once('connect', () => adapter.reset());
    else adapter.reset();
    return this;
  }

  override setTimeout(milliseconds: number, listener?: () => void): this {
    if (!(checkType('msecs', milliseconds, 'number') >= 0 && milliseconds < Infinity)) {
      throw outOfRange('msecs', 'a non-negative finite number', milliseconds);
    }
    if (listener !== undefined) checkType('callback', listener, 'function');
    return super.setTimeout(milliseconds, listener);
  }

  override setKeepAlive(enable?: boolean | KeepAlive, idle = 0, interval = 0, count = 0): this {
    if (typeof enable === 'object' && enable !== null) {
      return this.setKeepAlive(enable.enable, enable.initialDelay, enable.interval, enable.count);
    }
    const keepAliveIdle = wholeSeconds(idle);
    if (!enable || keepAliveIdle === 0) return super.setKeepAlive(enable);
    const keepAliveInterval = wholeSeconds(interval) || 1000;
    const keepAliveProbes = count || 10;
    this[ADAPTER].setOptions({
      keepAlive: true,
      keepAliveIdle,
      keepAliveInterval,
      keepAliveProbes,
    });
    return this;
  }

  override uncork(): void {
    const outer = uncorking;
    uncorking = this;
    try {
      super.uncork();
    } finally {
      uncorking = outer;
    }
  }

  /**
   * `node:http` corks its writes until the next tick, and waits for their callbacks, so they may go
   * to the write queue. Other programs may count on a write having been made when it returns. Newer
   * versions send a short response as one corked write, and older ones as two.
   */
  override _write(chunk: Uint8Array | string, encoding: BufferEncoding, done: Done): void {
    this[ADAPTER].write(bytesOf(chunk, encoding), done, uncorking === this && isResponding(this));
  }

  override _writev(writes: Queued[], done: Done): void {
    this[ADAPTER].write(partsOf(writes), done, isResponding(this));
  }

  override pause(): this {
    this[ADAPTER].pause();
    return super.pause();
  }

  override resume(): this {
    this[ADAPTER].resume();
    return super.resume();
  }
}

// A socket gets a property of its own only when it has another value.
Object.assign(SocketMethods.prototype, { connecting: false });
setDialedName(SocketMethods.prototype, null);

// Node.js takes an instance of its class that has no handle for one that is not connected.
if (NODE_TAKES_DESCRIPTORS) {
  inheritFromSocket(SocketMethods.prototype, handleSource);
  // Node's `read` adds only what needs a handle, and so does the type of service. Packages such as
  // undici set that if they find the method.
  const { read } = Duplex.prototype;
  const absent = { setTypeOfService: undefined, getTypeOfService: undefined };
  Object.assign(Object.getPrototypeOf(SocketMethods.prototype), { read, ...absent });
}

function isResponding(socket: SocketMethods): boolean {
  return socket.server !== null && sendsHttpMessage(socket);
}

function wholeSeconds(milliseconds: number): number {
  return milliseconds > 0 ? Math.min(Math.floor(milliseconds / 1000), MAX_KEEP_ALIVE) * 1000 : 0;
}

function start<S extends SocketMethods>(socket: S, ...to: Parameters<SocketAdapter['dial']>): S {
  if (socket[ADAPTER].kind !== undefined) {
    const code = socket.connecting ? 'EALREADY' : 'EISCONN';
    return socket.destroy(callFailed(errnoOf(code), 'connect'));
  }
  if (socket.destroyed) {
    // A socket whose signal has aborted stays closed.
    if (socket.errored?.name === 'AbortError') return socket;
    undestroy(socket);
  }
  if (socket.write === writeAfterPeersEnd) Reflect.deleteProperty(socket, 'write');
  const host = to[0]?.host;
  if (host !== undefined && !net.isIP(host)) setDialedName(socket, host);
  socket[ADAPTER].dial(...to);
  return socket;
}

function peerEnded(this: SocketMethods): void {
  if (!this.allowHalfOpen) this.write = writeAfterPeersEnd;
}

/** The peer's end has ended the writing side too, and the error says that it was not the caller. */
function writeAfterPeersEnd(this: SocketMethods, ...values: unknown[]): boolean {
  if (!this.writableEnded) return Reflect.apply(Duplex.prototype.write, this, values);
  const error = coded(Error, 'EPIPE', 'This socket has been ended by the other party');
  const done = values.slice(1).find((value) => typeof value === 'function');
  if (done !== undefined) nextTick(done as Done, error);
  this.destroy(error);
  return false;
}

/** Makes `socket` a stream. `settings` has to be the caller's own copy. */
function setUpStream(socket: SocketMethods, settings: DuplexOptions): void {
  settings.allowHalfOpen = Boolean(settings.allowHalfOpen);
  settings.autoDestroy = true;
  settings.decodeStrings = false;
  // The adapter emits `close`, with its argument.
  settings.emitClose = false;
  // This comes first, since a signal that has aborted destroys the stream as it is made.
  socket[ADAPTER] = new SocketAdapter(socket);
  Reflect.apply(Duplex, socket, [settings]);
  socket.server = null;
  socket.on('end', peerEnded);
}

function setUp(socket: SocketMethods, given?: Unchecked | number): void {
  const options: Unchecked = typeof given === 'number' ? { fd: given } : { ...given };
  checkByteMode(options);
  const keepAliveDelay = checkOption(options, 'keepAliveInitialDelay', 'number');
  const blockList = checkBlockList(options);
  if (options.handle) throw unavailable('take a libuv handle', 'give it the option fd');
  if (options.typeOfService) throw unavailable('set the type of service', 'use node:net for that');
  setUpStream(socket, options);
  if (blockList !== undefined) socket.blockList = blockList;
  if (options.noDelay) socket.setNoDelay();
  if (options.keepAlive) socket.setKeepAlive(true, keepAliveDelay);
  socket[ADAPTER].onread = OnRead.from(options.onread);
  if (options.fd === undefined) return;
  socket[ADAPTER].adopt(...openDescriptor(checkInt32('fd', options.fd, 0)));
  if (options.readable !== false) socket.read(0);
}

/** As `net.Socket`. */
export const Socket: typeof net.Socket = constructorOf(net.Socket, SocketMethods, setUp);
/** The type of `net.Socket`, which the stand-in's has too. */
export type Socket = net.Socket;

inspectAs(SocketMethods.prototype, 'Socket', (socket) => {
  const { readyState, remoteAddress, remotePort, bytesRead, bytesWritten } = socket;
  return { readyState, remoteAddress, remotePort, bytesRead, bytesWritten };
});

/** As `net.connect`. */
export const connect: typeof net.connect = (...values: unknown[]) => {
  const [options, listener] = splitArguments(values);
  const socket = new Socket(options);
  if (options.timeout) socket.setTimeout(options.timeout as number);
  return socket.connect(options as unknown as net.SocketConnectOpts, listener);
};
