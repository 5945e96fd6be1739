import type { Duplex, DuplexOptions } from 'node:stream';
import { checkDuration, checkOptions, MAX_INT } from '../checks.js';
import { Dispatcher } from '../effect/dispatcher.js';
import { IO, refuse } from '../effect/io.js';
import { Resource } from '../effect/resource.js';
import type { Address, InetAddress } from '../net/address.js';
import type { SocketOptions } from '../net/options.js';
import { Socket } from '../net/socket.js';
import { EffectStream, type Runner } from './effect-stream.js';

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
}

/**
 * A connected socket as a Node stream. Destroying the stream closes the socket. The release destroys
 * the stream, with what it has not sent, so wait with {@link whenClosed} first.
 */
export function socketStream(
  socket: Socket<Address>,
  options: StreamOptions = {},
): Resource<SocketStream> {
  if (!(socket instanceof Socket)) {
    return Resource.eval(refuse('socket', 'a stream socket from tidepoll/net', socket));
  }
  return Dispatcher.make().flatMap((dispatcher) =>
    Resource.make(
      IO.delay(() => {
        checkOptions(options, ['allowHalfOpen', 'highWaterMark']);
        return new StreamOfSocket(dispatcher, socket, options);
      }),
      (stream) => IO.delay(() => stream.destroy()).guarantee(socket.close),
    ),
  );
}

class StreamOfSocket extends EffectStream implements SocketStream {
  readonly remoteAddress: string | undefined;
  readonly remotePort: number | undefined;
  readonly localAddress: string | undefined;
  readonly localPort: number | undefined;
  private idleTimer: NodeJS.Timeout | undefined = undefined;

  constructor(
    runner: Runner,
    protected readonly transport: Socket<Address>,
    options: StreamOptions,
  ) {
    super(runner, options);
    // Logs ask for these after the close, when the kernel no longer knows them.
    const remote = transport.remoteAddress as Partial<InetAddress> | undefined;
    const local = transport.localAddress as Partial<InetAddress> | undefined;
    this.remoteAddress = remote?.host;
    this.remotePort = remote?.port;
    this.localAddress = local?.host;
    this.localPort = local?.port;
  }

  setTimeout(milliseconds: number, listener?: () => void): this {
    checkDuration('the timeout', milliseconds);
    clearTimeout(this.idleTimer);
    this.idleTimer = undefined;
    if (milliseconds === 0 || this.destroyed)
      return listener ? this.off('timeout', listener) : this;
    this.idleTimer = setTimeout(
      () => this.emit('timeout'),
      Math.min(milliseconds, MAX_INT),
    ).unref();
    return listener ? this.once('timeout', listener) : this;
  }

  setNoDelay(noDelay = true): this {
    return this.setTcpOptions({ noDelay });
  }

  setKeepAlive(keepAlive = false, idle = 0): this {
    return this.setTcpOptions(
      keepAlive && idle > 0 ? { keepAlive, keepAliveIdle: idle } : { keepAlive },
    );
  }

  destroySoon(): void {
    this.end(() => this.destroy());
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    this.setTimeout(0);
    // A dispatcher that refuses has been released, and that release closes the socket.
    const closed = (): void => done(error);
    this.run(this.transport.close, closed, closed);
  }

  protected override progressed(): void {
    this.idleTimer?.refresh();
  }

  /** As in `node:net`, these are hints: they do nothing on a Unix socket or a broken connection. */
  private setTcpOptions(options: SocketOptions): this {
    this.runner.runPromise(this.transport.setOptions(options)).catch(() => {});
    return this;
  }
}
