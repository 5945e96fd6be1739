import { channel } from 'node:diagnostics_channel';
import type { EventEmitter } from 'node:events';
import { captureContext, NO_CONTEXT } from '../../effect/async-context.js';
import { backOff } from '../../io/back-off.js';
import { Completion } from '../../io/completion.js';
import type { Address } from '../../net/address.js';
import type { SocketDescriptor } from '../../net/descriptor.js';
import { hasCode } from '../../net/failures.js';
import type { Listener } from '../../net/listener.js';
import type { Socket } from '../../net/socket.js';
import { clearHostTimeout, type HostTimer, setHostTimeout } from '../../runtime/host-timers.js';
import { ADAPTER } from '../../stream/adapted-duplex.js';
import { nodeAddress } from '../../streams/connection-adapter.js';
import { type AddressFilter, isBlocked } from './arguments.js';
import { acceptedSocket } from './core.js';
import { translated } from './errors.js';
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

/** The server that an acceptor works for. */
export interface Host extends Home {
  readonly server: EventEmitter & ServerSettings;
  connections: number;
}

/** Turns a listener's connections into a server's events, in the async context of its `listen`. */
export class Acceptor extends Completion<SocketDescriptor> {
  private readonly context = captureContext();
  private failures = 0;
  private retry: HostTimer | undefined = undefined;
  private referenced = true;

  /** The connections inherit `noDelay` from the listener, if that is known. */
  constructor(
    readonly listener: Listener<Address>,
    private readonly host: Host,
    private readonly noDelay: boolean | undefined,
  ) {
    super();
    this.accept();
  }

  reference(referenced: boolean): void {
    this.referenced = referenced;
    this.listener.registration.keepAlive(referenced, referenced);
    this.retry?.[referenced ? 'ref' : 'unref']();
  }

  close(): void {
    clearHostTimeout(this.retry);
    this.cancel();
    this.listener.closeNow();
  }

  succeeded(own: SocketDescriptor): void {
    if (this.listener.closed) {
      own.close();
      return;
    }
    let socket: Socket<Address>;
    try {
      socket = acceptedSocket(own);
    } catch (error) {
      this.failed(error);
      return;
    }
    this.failures = 0;
    try {
      this.context.runInAsyncScope(this.admit, this, socket);
    } finally {
      this.accept();
    }
  }

  failed(error: unknown): void {
    if (this.listener.closed) return;
    this.retry = setHostTimeout(() => this.accept(), backOff(this.failures++));
    this.reference(this.referenced);
    // Node.js does not report this shortage either, and few servers listen for `error` by then.
    if (hasCode(error, ['EMFILE', 'ENFILE'])) return;
    this.context.runInAsyncScope(() => this.host.server.emit('error', translated(error)));
  }

  private accept(): void {
    const { listener } = this;
    if (!listener.closed) listener.registration.reads.submit(listener.accepting, this);
  }

  private admit(socket: Socket<Address>): void {
    const { host } = this;
    const { server } = host;
    if (host.connections >= (server.maxConnections ?? Infinity)) {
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
    const stream = NO_CONTEXT.runInAsyncScope(this.streamOf, this, socket);
    host.connections++;
    server.emit('connection', stream);
    if (serverSockets.hasSubscribers) serverSockets.publish({ socket: stream });
  }

  private streamOf(socket: Socket<Address>): SocketMethods {
    const { server } = this.host;
    const { allowHalfOpen, highWaterMark } = server;
    const stream: SocketMethods = Reflect.construct(NetSocket, [{ allowHalfOpen, highWaterMark }]);
    stream.server = server;
    stream[ADAPTER].home = this.host;
    stream[ADAPTER].adopt(socket, socket, this.noDelay);
    if (server.noDelay) stream.setNoDelay();
    if (server.keepAlive) stream.setKeepAlive(true, server.keepAliveInitialDelay * 1000);
    if (server.pauseOnConnect) stream.pause();
    else stream.read(0);
    return stream;
  }
}

function dropped(socket: Socket<Address>): object {
  const [local, remote] = [nodeAddress(socket.localAddress), nodeAddress(socket.remoteAddress)];
  return {
    ...{ localAddress: local.address, localPort: local.port, localFamily: local.family },
    ...{ remoteAddress: remote.address, remotePort: remote.port, remoteFamily: remote.family },
  };
}
