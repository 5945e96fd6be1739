import { Socket as NodeSocket } from 'node:net';
import { bytesVanished } from '../../checks.js';
import type { SocketOptions } from '../../net/options.js';
import { bytesThroughHandle } from '../../node-internals.js';
import { nextTick } from '../../runtime/host-timers.js';
import { ADAPTER } from '../../stream/adapted-duplex.js';
import type { Done, WithdrawnWrite } from '../../stream/duplex-adapter.js';
import type { NodeAddress } from '../../streams/connection-adapter.js';
import type { SocketAdapter } from './socket-adapter.js';

const node = NodeSocket.prototype;

/** The encoding that Node's streams give to a chunk that is no string. */
const BYTES = 'buffer' as BufferEncoding;

/** Node's `setKeepAlive`, with the arguments that newer versions have. */
type SetKeepAlive = (enable?: boolean, ...timing: (number | undefined)[]) => unknown;

/**
 * Takes the place of a socket's {@link SocketAdapter} once Node.js has its descriptor, and runs
 * Node's own methods on it. The socket keeps its prototype, which may be that of a subclass.
 *
 * The former adapter still dials, and knows the addresses and the server.
 */
export class HandleAdapter {
  constructor(
    private readonly stream: NodeSocket,
    readonly former: SocketAdapter,
  ) {}

  get kind(): SocketAdapter['kind'] {
    return this.former.kind;
  }

  get local(): NodeAddress {
    return this.former.local;
  }

  get remote(): NodeAddress {
    return this.former.remote;
  }

  get bytesRead(): number {
    return this.former.bytesRead + bytesThroughHandle(this.stream, 'bytesRead');
  }

  get bytesWritten(): number {
    return this.former.bytesWritten + bytesThroughHandle(this.stream, 'bytesWritten');
  }

  /** The next connection starts on tidepoll again. */
  dial(...to: Parameters<SocketAdapter['dial']>): void {
    Reflect.set(this.stream, ADAPTER, this.former);
    this.former.dial(...to);
  }

  read(): void {
    node._read.call(this.stream, 0);
  }

  write(data: Uint8Array | readonly Uint8Array[], done: Done): void {
    if (this.stream.connecting) this.former.write(data, done);
    else if (!Array.isArray(data)) node._write.call(this.stream, data, BYTES, done);
    else if (data.length === 0) done();
    else {
      const chunks = data.map((chunk) => ({ chunk, encoding: BYTES }));
      node._writev?.call(this.stream, chunks, done);
    }
  }

  /** Goes on with a write that tidepoll began. Its callback must not run inside the handover. */
  finishWrite({ rest, done }: WithdrawnWrite): void {
    if (rest === undefined) nextTick(done, bytesVanished());
    else if (rest.length === 0) nextTick(done);
    else this.write(rest, (error) => nextTick(done, error));
  }

  end(done: Done): void {
    node._final.call(this.stream, done);
  }

  reset(): void {
    node.resetAndDestroy.call(this.stream);
  }

  /** The socket's own `pause` goes on to Node's. */
  pause(): void {}

  resume(): void {
    node.resume.call(this.stream);
  }

  reference(referenced: boolean): void {
    this.former.reference(referenced);
    node[referenced ? 'ref' : 'unref'].call(this.stream);
  }

  setTimeout(milliseconds: number): void {
    node.setTimeout.call(this.stream, milliseconds);
  }

  setOptions(options: SocketOptions): void {
    const { noDelay, keepAlive, keepAliveIdle, keepAliveInterval, keepAliveProbes } = options;
    this.former.setOptions(options);
    if (noDelay !== undefined) node.setNoDelay.call(this.stream, noDelay);
    if (keepAlive === undefined) return;
    const timing = [keepAliveIdle, keepAliveInterval, keepAliveProbes];
    (node.setKeepAlive as SetKeepAlive).call(this.stream, keepAlive, ...timing);
  }

  destroy(error: Error | null, done: Done): void {
    const home = this.former.forgetConnection();
    node._destroy.call(this.stream, error, done);
    home?.left();
  }
}
