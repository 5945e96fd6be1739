/**
 * Every use of a private member of Node.js. __test__/node-internals.spec.mjs fails if one changes.
 */
import { AsyncResource, executionAsyncResource } from 'node:async_hooks';
import type { AddressInfo, Server, Socket, SocketConstructorOpts } from 'node:net';
import type { Duplex } from 'node:stream';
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
  const net = require('node:net') as typeof import('node:net');
  return new net.Socket({ ...options, manualStart: true } as SocketConstructorOpts);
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

// node:http

/** Whether `node:http` is sending a request or a response on `socket`. */
export function sendsHttpMessage(socket: Duplex): boolean {
  return Boolean((socket as { _httpMessage?: unknown })._httpMessage);
}

/** The parser's callbacks that run a user's listeners. Its class has their indices by these names. */
const PARSER_CALLBACKS = ['kOnHeadersComplete', 'kOnBody', 'kOnMessageComplete'];
const WATCHED = Symbol('watched');
const NOTHING = Symbol('nothing');

type Parser = Record<number, unknown> & { [WATCHED]?: true };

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
    parser[index as number] = function (this: Parser, ...values: unknown[]): unknown {
      try {
        return Reflect.apply(callback, this, values);
      } catch (error) {
        if (thrown !== undefined) thrown.error = error;
        throw error;
      }
    };
  }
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
