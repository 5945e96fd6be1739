import * as net from 'node:net';
import { native } from '../../native.js';
import { NODE_TAKES_DESCRIPTORS } from '../../net/handover.js';
import { descriptorOf } from '../../node-internals.js';
import { admit, applyOptions, type Host, isFull } from './admission.js';
import { socketOn } from './core.js';

/**
 * Accepts for a server in a `cluster` worker. A server of Node's shares the port under either
 * scheduling policy, and tells the primary what it needs to know. Each of its connections then moves
 * to tidepoll, or where that cannot be is emitted as it is.
 */
export class ClusterAcceptor {
  private readonly shared: net.Server;

  constructor(private readonly host: Host) {
    const { server } = host;
    const { allowHalfOpen, highWaterMark } = server;
    const settings = { allowHalfOpen, highWaterMark, pauseOnConnect: true };
    this.shared = net.createServer(settings, (socket) => this.take(socket));
    for (const event of ['error', 'drop']) {
      this.shared.on(event, (...values) => server.emit(event, ...values));
    }
    Object.defineProperties(this.shared, {
      // A worker that is full lets the primary try another.
      maxConnections: { get: () => (isFull(host) ? 0 : undefined) },
      dropMaxConnection: { get: () => Reflect.get(server, 'dropMaxConnection') },
      blockList: { get: () => server.blockList },
      // `worker.disconnect` calls this, and waits for the callback.
      close: { value: (done?: () => void) => (server as unknown as net.Server).close(done) },
    });
  }

  get address(): net.AddressInfo | string | null {
    return this.shared.address();
  }

  listen(options: net.ListenOptions, listening: () => void): void {
    this.shared.listen(options, listening);
  }

  reference(referenced: boolean): void {
    this.shared[referenced ? 'ref' : 'unref']();
  }

  close(): void {
    this.shared.removeAllListeners('listening');
    net.Server.prototype.close.call(this.shared);
  }

  private take(theirs: net.Socket): void {
    const fd = NODE_TAKES_DESCRIPTORS ? descriptorOf(theirs) : undefined;
    // libuv gives up a descriptor only by closing it.
    const copy = fd === undefined ? -1 : native().fdDuplicate(fd);
    const socket = copy < 0 ? undefined : socketOn(copy);
    if (socket === undefined) this.emitAsItIs(theirs);
    else {
      theirs.destroy();
      admit(this.host, socket, undefined);
    }
  }

  private emitAsItIs(socket: net.Socket): void {
    const { host } = this;
    const { server } = host;
    host.connections++;
    socket.once('close', () => host.left());
    applyOptions(server, socket);
    if (!server.pauseOnConnect) Object.assign(socket, { readableFlowing: null }).read(0);
    server.emit('connection', Object.assign(socket, { server }));
  }
}
