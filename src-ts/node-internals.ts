/**
 * Every use of a private member of Node.js. __test__/node-internals.spec.mjs fails if one changes.
 */
import { AsyncResource, executionAsyncResource } from 'node:async_hooks';
import type { EventEmitter } from 'node:events';
import type { AddressInfo, Server, Socket, SocketConstructorOpts } from 'node:net';
import type { Duplex, Readable } from 'node:stream';
import { getSystemErrorName } from 'node:util';

// node:async_hooks

/**
 * Where a resource keeps the stores of `AsyncLocalStorage`: a key for each up to Node.js 22, and one
 * frame from 24 on. Version 22 has the frame's key too, and leaves it empty. No public call tells
 * whether there are any, or leaves them all. Other hosts show no keys.
 */
function keysOf(resource: object, name: string): symbol[] {
  return Object.getOwnPropertySymbols(resource).filter((key) => key.description === name);
}

const [FRAME] = keysOf(new AsyncResource('tidepoll'), 'context_frame');

/** Whether `resource` has stores, and keeps them in a frame. */
export function hasFrame(resource: object): boolean {
  return FRAME !== undefined && (resource as Record<symbol, unknown>)[FRAME] !== undefined;
}

export function hasStores(resource: object): boolean {
  return hasFrame(resource) || keysOf(resource, 'kResourceStore').length > 0;
}

export function clearStores(resource: object): void {
  for (const key of [...keysOf(resource, 'kResourceStore'), ...(FRAME ? [FRAME] : [])]) {
    Reflect.set(resource, key, undefined);
  }
}

// node:stream

/** The writes that wait in `stream` behind the one that is running. */
export function queuedWrites(
  stream: Duplex,
): readonly { readonly chunk: Uint8Array | string; readonly encoding: BufferEncoding }[] {
  return Reflect.get(stream, 'writableBuffer') ?? [];
}

/** Makes a destroyed stream usable again, as `net.Socket.connect` does. */
export function undestroy(stream: Duplex): void {
  (stream as unknown as { _undestroy(): void })._undestroy();
}

// node:net

const nodeNet = (): typeof import('node:net') => require('node:net');

/** Whether the argument of `listen` is a server or a socket of Node's. */
export function hasHandle(options: object): boolean {
  return Boolean(Reflect.get(options, '_handle'));
}

/** With a host, `listen` has only begun a lookup at first, and has counted that. */
export function wasToldToListen(server: Server): boolean {
  return server.listening || Number(Reflect.get(server, '_listeningId')) > 1;
}

export function isUnreferenced(server: Server): boolean {
  return Boolean(Reflect.get(server, '_unref'));
}

/**
 * Has Node.js call `get` for the handle of `server`. Its `close` no longer emits `close`, which it
 * would do at once since it knows of no connection.
 */
export function replaceServerHandle(server: Server, get: () => null): void {
  Object.defineProperties(server, {
    _handle: { enumerable: false, get },
    _emitCloseIfDrained: { value: () => {}, writable: true, configurable: true },
  });
}

/** A `net.Socket` that does not read until it is asked to. The option for that is undocumented. */
export function idleSocket(options: SocketConstructorOpts): Socket {
  return new (nodeNet().Socket)({ ...options, manualStart: true } as SocketConstructorOpts);
}

/** The libuv stream under a `net.Socket`. It goes on counting under a `TLSSocket`. */
export interface StreamHandle {
  /** The bytes that libuv has been given. */
  readonly bytesWritten: number;
  /** Those of them that the kernel has not taken. */
  readonly writeQueueSize: number;
  readStart(): number;
  readStop(): number;
}

/** The handle of an open socket, or `undefined` if it lacks any of those members. */
export function streamHandleOf(socket: Socket): StreamHandle | undefined {
  const handle = (socket as { _handle?: Partial<StreamHandle> })._handle;
  const isWhole =
    typeof handle?.bytesWritten === 'number' &&
    typeof handle.writeQueueSize === 'number' &&
    typeof handle.readStart === 'function' &&
    typeof handle.readStop === 'function';
  return isWhole ? (handle as StreamHandle) : undefined;
}

/** Stops the reading of `handle`, and says whether it was reading. libuv stops by itself at the end. */
export function stopReading(handle: StreamHandle): boolean {
  const status = handle.readStart();
  handle.readStop();
  return status < 0 && getSystemErrorName(status) === 'EALREADY';
}

/** Who takes the input and the failures of a socket, in place of its `Readable`. */
export interface SocketReceiver {
  /** Gets `null` at the end. With false the socket stops reading, until {@link resumeReading}. */
  push(chunk: Buffer | null): boolean;
  /** Node would have destroyed the socket, and with it the input that the kernel still holds. */
  destroy(error?: Error): void;
}

/**
 * Has `socket` call `receiver` where it calls its own `push` and `destroy`. It gives the function
 * that does destroy it. If Node.js ceases to call these, the socket emits its usual events.
 */
export function divertSocket(socket: Socket, receiver: SocketReceiver): () => void {
  const { destroy } = socket;
  socket.push = (chunk: Buffer | null): boolean => receiver.push(chunk);
  socket.destroy = (error?: Error): Socket => {
    receiver.destroy(error);
    return socket;
  };
  return () => {
    socket.destroy = destroy;
    socket.destroy();
  };
}

/**
 * Has `socket` read into `buffer`, as the option `onread` does, which a `TLSSocket` over an open
 * socket ignores. If Node.js lacks the means, the socket goes on to push buffers of its own.
 */
export function readInto(socket: Socket, buffer: Buffer, onRead: (count: number) => boolean): void {
  const handle = (socket as { _handle?: { useUserBuffer?(buffer: Buffer): void } })._handle;
  onreadKeys ??= [...keysOf(socket, 'kBuffer'), ...keysOf(socket, 'kBufferCb')];
  if (onreadKeys.length !== 2 || typeof handle?.useUserBuffer !== 'function') return;
  Reflect.set(socket, onreadKeys[0] as symbol, buffer);
  Reflect.set(socket, onreadKeys[1] as symbol, onRead);
  handle.useUserBuffer(buffer);
}

let onreadKeys: symbol[] | undefined;

/** Writes past the `Writable` of `socket`, which then neither queues nor destroys. One at a time. */
export function writeDirectly(
  socket: Socket,
  bytes: Uint8Array,
  done: (error?: Error | null) => void,
): void {
  socket._write(bytes, 'buffer' as BufferEncoding, done);
}

/** Has a diverted socket read again. */
export function resumeReading(socket: Socket): void {
  socket._read(0);
}

// The handle of a socket that is not Node's own. __test__/node-net/internals.spec.mjs covers these.

/**
 * Who asks for a socket's handle: `node:child_process`, another part of Node.js that will read it in
 * C++ (TLS and HTTP/2), or anyone else.
 */
export type HandleReader = 'child' | 'native' | 'other';

/** Makes handles for the heirs of {@link inheritFromSocket}. */
export interface HandleSource<S> {
  /** Whether `socket` is connecting or connected, and has never had a handle since. */
  isOpen(socket: S): boolean;
  /** Calls {@link moveHandle}, or gives what is to pass for a handle. */
  supply(socket: S, reader: HandleReader): object | undefined;
  /** `child.send` has taken the handle away. */
  sent(socket: S): void;
}

interface Handle extends Record<symbol, unknown> {
  readonly bytesRead: number;
  readonly bytesWritten: number;
  open(fd: number): number;
}

interface HandleAccessors {
  get(this: object): Handle | null | undefined;
  set(this: object, handle: unknown): void;
}

/** Node's own accessors of `_handle`, once a prototype inherits from its `Socket`. */
let ownHandle: HandleAccessors | undefined;

/**
 * Puts Node's `Socket` between `prototype`'s classes and `Duplex`, and has `source` answer for
 * `_handle`. If Node.js keeps its handles elsewhere, nothing changes, and it takes them for streams.
 */
export function inheritFromSocket<S extends Socket>(
  prototype: object,
  source: HandleSource<S>,
): void {
  const base = nodeNet().Socket.prototype;
  const { get: getOwn, set: setOwn } = Object.getOwnPropertyDescriptor(base, '_handle') ?? {};
  if (getOwn === undefined || setOwn === undefined) return;
  ownHandle = { get: getOwn, set: setOwn };
  function get(this: S): object | null {
    const handle = getOwn?.call(this);
    if (handle || !source.isOpen(this) || isPlainlyHttp(this)) return handle ?? null;
    const reader = readerIn(callerOf(get), this);
    return (reader && source.supply(this, reader)) ?? getOwn?.call(this) ?? null;
  }
  function set(this: S, handle: unknown): void {
    setOwn?.call(this, handle);
    if (handle === null && !this.destroyed) source.sent(this);
  }
  // The classes between have other heirs, so their members are copied.
  let members: PropertyDescriptorMap = {};
  const duplex = Object.getPrototypeOf(base);
  for (let at = Object.getPrototypeOf(prototype); at !== duplex; at = Object.getPrototypeOf(at)) {
    members = { ...Object.getOwnPropertyDescriptors(at), ...members };
  }
  members._handle = { get, set, configurable: true };
  // A `TLSSocket` follows these links until one is null.
  members._parent = { value: null, writable: true, configurable: true };
  Object.setPrototypeOf(prototype, Object.create(base, members));
}

/** The file of the function that called `callee`, or an empty string if `Error` is frozen. */
function callerOf(callee: () => unknown): string {
  const { prepareStackTrace, stackTraceLimit } = Error;
  const fileOf = (_: Error, [site]: NodeJS.CallSite[]): string => site?.getFileName() ?? '';
  if (!Reflect.set(Error, 'stackTraceLimit', 1)) return '';
  try {
    if (!Reflect.set(Error, 'prepareStackTrace', fileOf)) return '';
    const trace: { stack?: string } = {};
    Error.captureStackTrace(trace, callee);
    return trace.stack ?? '';
  } finally {
    Reflect.set(Error, 'prepareStackTrace', prepareStackTrace);
    Error.stackTraceLimit = stackTraceLimit;
  }
}

/**
 * `node:http` is no reader: it would use a handle, but does as well without. Its server also asks in
 * states in which a handler may call `child.send`, so only the caller's file tells the two apart.
 */
function readerIn(file: string, socket: HttpSocket): HandleReader | undefined {
  if (/^node:(_http_|internal\/http\/)/.test(file)) return undefined;
  if (file.endsWith('internal/child_process')) return 'child';
  if (/^node:.*(tls|http2)/.test(file)) return 'native';
  // A parser that began without a handle needs `emitData`, so a mere look leaves it as it is.
  return socket.parser && file !== '' && !file.startsWith('node:') ? undefined : 'other';
}

type HttpSocket = Socket & { parser?: Parser | null; _paused?: boolean };

/** Knows the questions that `node:http` asks of every connection, without the cost of a stack trace. */
function isPlainlyHttp(socket: HttpSocket): boolean {
  // An agent asks between requests.
  if (!socket.parser) return socket.listenerCount('agentRemove') > 0;
  // A server asks as it takes a connection, and sets `_paused` right after.
  if (socket._paused !== undefined || socket.listenerCount('pause') === 0) return false;
  // These two listeners would ask at each pause and resume, only to stop and start the handle.
  const [onPause, onResume] = [socket.listeners('pause').pop(), socket.listeners('resume').pop()];
  if (onPause?.name !== 'onSocketPause' || onResume?.name !== 'onSocketResume') return false;
  socket.off('pause', onPause as () => void).on('resume', stayPaused);
  socket.off('resume', onResume as () => void);
  return true;
}

/** `node:http` holds back a client whose responses pile up, whoever resumes its socket. */
function stayPaused(this: HttpSocket): void {
  if (this._paused) this.pause();
}

/** Whether {@link moveHandle} has given `socket` a handle that it still has. */
export function hasNativeHandle(socket: Duplex): boolean {
  return Boolean(ownHandle?.get.call(socket));
}

/** A socket with a handle of the class that `sample` has, and no descriptor. See {@link openHandle}. */
export function unopenedSocketLike(sample: Socket, options: object): Socket {
  const Class = ownHandle?.get.call(sample)?.constructor as new (type: number) => Handle;
  const [SOCKET, manualStart] = [0, true];
  return Reflect.construct(nodeNet().Socket, [
    { ...options, handle: new Class(SOCKET), manualStart },
  ]);
}

/** Gives the handle of `socket` its descriptor, and returns the status. */
export function openHandle(socket: Duplex, fd: number): number {
  (socket as unknown as { _unrefTimer(): void })._unrefTimer();
  const handle = ownHandle?.get.call(socket) as Handle;
  return handle.open(fd);
}

/**
 * Gives `socket` the handle of `donor`, and all else that Node's `Socket` adds to a `Duplex`. Returns
 * false if this version's handles do not name their owner.
 */
export function moveHandle(donor: Socket, socket: Socket): boolean {
  const handle = ownHandle?.get.call(donor) as Handle;
  const owner = Object.getOwnPropertySymbols(handle).find((key) => handle[key] === donor);
  if (owner === undefined) return false;
  const duplex: object = Reflect.construct(Object.getPrototypeOf(nodeNet().Socket), []);
  for (const key of Reflect.ownKeys(donor)) {
    const isKept = Object.hasOwn(typeof key === 'string' ? socket : duplex, key);
    if (!isKept) Reflect.set(socket, key, Reflect.get(donor, key));
  }
  handle[owner] = socket;
  ownHandle?.set.call(donor, null);
  return true;
}

/** The bytes that have gone through the handle of `socket`, which may be closed by now. */
export function bytesThroughHandle(socket: Socket, count: 'bytesRead' | 'bytesWritten'): number {
  const name = count === 'bytesRead' ? count : '_bytesDispatched';
  return Reflect.get(nodeNet().Socket.prototype, name, socket);
}

/** Whether `socket` has a handle, and has called `_read` and got nothing since. */
export function isAwaitingBytes(socket: Socket): boolean {
  return hasNativeHandle(socket) && Reflect.get(socket, '_readableState').reading !== false;
}

/**
 * On their next tick, TLS and HTTP/2 take what the socket has buffered, with `read`. This adds
 * `bytes` to that. In its buffer they would be decoded, and emitted to the old `data` listeners.
 */
export function leaveForNativeReader(socket: Socket, bytes: Buffer): void {
  const buffered = (): number =>
    Reflect.get(Object.getPrototypeOf(socket), 'readableLength', socket);
  const { read } = socket;
  Reflect.set(socket, 'readableFlowing', false);
  Object.defineProperty(socket, 'readableLength', {
    get: () => buffered() + bytes.length,
    configurable: true,
  });
  socket.read = (size?: number): unknown => {
    if (size !== undefined || buffered() > 0) return read.call(socket, size);
    Reflect.deleteProperty(socket, 'readableLength');
    socket.read = read;
    return bytes;
  };
}

/** The connections of one server that `child.send` has given to one child. */
export interface SentSockets extends EventEmitter {
  getConnections(done: (error: Error | null, count: number) => void): void;
  /** Calls `done` when the child has none left, or is gone. */
  close(done: () => void): void;
}

/** The descriptor of a socket of Node's. */
export function descriptorOf(socket: Socket): number | undefined {
  const fd = (socket as { _handle?: { fd?: unknown } })._handle?.fd;
  return typeof fd === 'number' && fd >= 0 ? fd : undefined;
}

let servers = 0;

/** Has `child.send` call `add` for each child that gets a connection of `server`. */
export function watchSentSockets(server: object, add: (sockets: SentSockets) => void): void {
  Object.defineProperties(server, {
    _connectionKey: { value: `tidepoll:${++servers}`, writable: true, configurable: true },
    _setupWorker: { value: add, writable: true, configurable: true },
  });
}

// node:http

/** Whether `node:http` is sending a request or a response on `socket`. */
export function sendsHttpMessage(socket: Duplex): boolean {
  return Boolean((socket as { _httpMessage?: unknown })._httpMessage);
}

/** The parser's callbacks that run a user's listeners. Its class has their indices by these names. */
const PARSER_CALLBACKS = ['kOnHeadersComplete', 'kOnBody', 'kOnMessageComplete'];
const WATCHED = Symbol('watched');
const NOTHING = Symbol('nothing');

type Parser = Record<number, unknown> & { [WATCHED]?: true; incoming?: Incoming | null };

interface Incoming extends Readable {
  readonly method: string | null;
  readonly complete: boolean;
  _consuming: boolean;
}

/** What a parser's callback has thrown inside `emitData`. Outside that it is `undefined`. */
let thrown: { error: unknown } | undefined;

/**
 * Calls `sink.deliver(chunk)`, and throws what a listener under `node:http`'s parser has thrown.
 *
 * When the parser is called from JavaScript, Node.js 24 drops the exception of a listener that has
 * entered an async scope before, as a timeout or a tracer does: leaving the parser's own scope then
 * calls into V8, which clears it (`AsyncHooks::pop_async_context`).
 */
export function emitData(
  socket: Duplex,
  sink: { deliver(chunk: Buffer): void },
  chunk: Buffer,
): void {
  const { parser } = socket as { parser?: Parser | null };
  if (!parser) {
    sink.deliver(chunk);
    return;
  }
  if (parser[WATCHED] === undefined) watchParser(parser);
  const seen = { error: NOTHING as unknown };
  thrown = seen;
  try {
    sink.deliver(chunk);
  } finally {
    thrown = undefined;
  }
  if (seen.error !== NOTHING) throw seen.error;
}

function watchParser(parser: Parser): void {
  for (const name of PARSER_CALLBACKS) {
    const index: unknown = Reflect.get(parser.constructor ?? {}, name);
    const callback = typeof index === 'number' && parser[index];
    if (typeof callback !== 'function') continue;
    parser[WATCHED] = true;
    const isBody = name === 'kOnBody';
    parser[index as number] = function (this: Parser, ...values: unknown[]): unknown {
      if (isBody && thrown !== undefined) keepBody(this.incoming);
      try {
        return Reflect.apply(callback, this, values);
      } catch (error) {
        if (thrown !== undefined) thrown.error = error;
        throw error;
      }
    };
  }
}

/**
 * At the end of a response, a server discards the body of a request that has never called `_read`.
 * On a handle, ticks run after each piece of a body, so one that has a reader has called it. Here the
 * whole body may come first, and then `read` no longer calls it.
 */
function keepBody(request: Incoming | null | undefined): void {
  const isUnread = request?.method && !request._consuming;
  if (isUnread && !Object.hasOwn(request, 'read')) request.read = readAsConsumer;
}

function readAsConsumer(this: Incoming, size?: number): unknown {
  if (this.complete) this._consuming = true;
  return Object.getPrototypeOf(this).read.call(this, size);
}

// node:tls and node:http2

/** Sets the name that was dialed, which `tls.connect({ socket })` checks the certificate against. */
export function setDialedName(socket: Duplex, name: string | null): void {
  (socket as { _host?: string | null })._host = name;
}

/** Gives a `tls.Server` a context that exists already. Returns false if this host's has none. */
export function setServerContext(server: object, secureContext: object): boolean {
  return '_sharedCreds' in server && Reflect.set(server, '_sharedCreds', secureContext);
}

/** What a wrapper is given of the stream inside it. */
export interface Wrapped extends Duplex {
  readonly remoteAddress: string | undefined;
  readonly remoteFamily: string | undefined;
  readonly remotePort: number | undefined;
  address(): Partial<AddressInfo>;
  ref(): unknown;
  unref(): unknown;
  setNoDelay(noDelay: boolean): unknown;
  setKeepAlive(enable: boolean, milliseconds: number): unknown;
}

const [SUCCESS, FAILURE] = [0, -1];

const wrappers = new WeakMap<Duplex, object>();

/** The handle around `stream`. A `TLSSocket` waits for `connect` from a `Socket` that shows none. */
export function wrapperOf(stream: Duplex): object | undefined {
  return wrappers.get(stream);
}

/**
 * `node:tls` and `node:http2` put a handle of their own around a stream that is not Node's. It has
 * no addresses and no `unref`, and they pass over what it lacks. Nothing leads from the stream to
 * that handle, but the handle is the running async resource when it resumes the stream. If that is
 * so now, this completes it.
 */
export function completeWrapper(stream: Wrapped): void {
  const handle = executionAsyncResource() as Record<symbol, { stream?: unknown } | undefined>;
  if (handle?.constructor?.name !== 'JSStream' || 'getpeername' in handle) return;
  // A proxy resumes one stream from the callbacks of another's wrapper.
  if (!Object.getOwnPropertySymbols(handle).some((key) => handle[key]?.stream === stream)) return;
  wrappers.set(stream, handle);
  stream.prependOnceListener('end', leaveOpen);
  Object.assign(handle, {
    getpeername(result: object): number {
      const { remoteAddress: address, remoteFamily: family, remotePort: port } = stream;
      Object.assign(result, { address, family, port });
      return address === undefined ? FAILURE : SUCCESS;
    },
    getsockname(result: object): number {
      Object.assign(result, stream.address());
      return SUCCESS;
    },
    ref: () => stream.ref(),
    unref: () => stream.unref(),
    setNoDelay: (noDelay: boolean) => stream.setNoDelay(noDelay),
    setKeepAlive: (enable: boolean, seconds: number) => stream.setKeepAlive(enable, seconds * 1000),
  });
}

/**
 * After the peer's end, the wrapper may still have to write, or hold bytes that its own reader has
 * not taken. It ends and destroys the stream itself when it is through.
 */
function leaveOpen(this: Duplex): void {
  this.allowHalfOpen = true;
  for (const side of ['_readableState', '_writableState']) {
    Reflect.get(this, side).autoDestroy = false;
  }
}
