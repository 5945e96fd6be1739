import type { Duplex, DuplexOptions } from 'node:stream';
import { checkDuration, checkOptions } from '../checks.js';
import { inspectAs } from '../effect/inspect.js';
import { IO, refuse, withFiber } from '../effect/io.js';
import { Resource } from '../effect/resource.js';
import type { RuntimeHandle } from '../effect/scheduler.js';
import type { Address } from '../net/address.js';
import { Socket } from '../net/socket.js';
import type { TlsSocket } from '../net/tls/socket.js';
import { ADAPTER } from '../stream/adapted-duplex.js';
import { ConnectionStream } from './connection-stream.js';
import { LazyAdapter } from './lazy-adapter.js';
import type { OpenStream } from './open-descriptor.js';

/** Options of a stream, as `node:stream` has them. */
export type StreamOptions = Pick<DuplexOptions, 'allowHalfOpen' | 'highWaterMark'>;

/** A Duplex with the members of `net.Socket` that `node:http` and its like use. */
export interface SocketStream extends Duplex {
  readonly remoteAddress: string | undefined;
  readonly remotePort: number | undefined;
  readonly localAddress: string | undefined;
  readonly localPort: number | undefined;
  /** Emits `timeout` after this long without a read or a write. With 0 it does not. */
  setTimeout(milliseconds: number, listener?: () => void): this;
  /** Sends small writes at once, or with `false` lets TCP gather them. */
  setNoDelay(noDelay?: boolean): this;
  /** Turns keep-alive probes on or off. They start after the connection has been idle this long. */
  setKeepAlive(enable?: boolean, idleMilliseconds?: number): this;
  /** Closes the connection once what was written has been sent. */
  destroySoon(): void;
  /** Has a read that waits keep the process alive, as it does at first. */
  ref(): this;
  /** Lets the process exit while a read waits, as a pool does for an idle connection. */
  unref(): this;
}

/**
 * A connected socket, plain or TLS, as a Node stream. Destroying the stream closes the socket. The
 * release destroys the stream, with what it has not sent, so wait with {@link whenClosed} first.
 */
export function socketStream(
  socket: Socket<Address> | TlsSocket<Address>,
  options: StreamOptions = {},
): Resource<SocketStream> {
  if (!(socket instanceof Socket || isTlsSocket(socket))) {
    return Resource.eval(refuse('socket', 'a stream socket from tidepoll/net', socket));
  }
  return Resource.make(
    withFiber(({ runtimeHandle }) => {
      checkOptions(options, ['allowHalfOpen', 'highWaterMark']);
      if (socket instanceof Socket)
        return new StreamOfSocket(runtimeHandle, socket, socket, options);
      // As with Node's `TLSSocket`, only `end` sends the closing message.
      const opened = { stream: socket, closeNow: () => socket.transport.closeNow() };
      return new StreamOfSocket(runtimeHandle, socket.plain, opened, options);
    }),
    (stream) => IO.delay(() => stream.destroy()).guarantee(socket.close),
  );
}

/** The class is loaded only for what is not a plain socket. */
function isTlsSocket(socket: unknown): boolean {
  const tls = require('../net/tls/socket.js') as typeof import('../net/tls/socket.js');
  return socket instanceof tls.TlsSocket;
}

class StreamOfSocket extends ConnectionStream<LazyAdapter> implements SocketStream {
  /** `socket` has the addresses and the options, and `opened` the bytes. */
  constructor(
    runtimeHandle: RuntimeHandle,
    socket: Socket<Address>,
    opened: OpenStream,
    options: StreamOptions,
  ) {
    super(options);
    const adapter = new LazyAdapter(this);
    this[ADAPTER] = adapter;
    adapter.socket = socket;
    // Logs ask for these after the close, when the kernel no longer knows them.
    void [adapter.local, adapter.remote];
    adapter.open(runtimeHandle, opened, true);
  }

  override setTimeout(milliseconds: number, listener?: () => void): this {
    return super.setTimeout(checkDuration('the timeout', milliseconds), listener);
  }
}

inspectAs(StreamOfSocket.prototype, 'SocketStream', ({ remoteAddress, remotePort, closed }) => ({
  remoteAddress,
  remotePort,
  closed,
}));
