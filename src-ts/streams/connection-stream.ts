import { completeWrapper, queuedWrites } from '../node-internals.js';
import { ADAPTER, AdaptedDuplex } from '../stream/adapted-duplex.js';
import type { ConnectionAdapter, NodeAddress } from './connection-adapter.js';

/** The members of `net.Socket` that a connected socket has, whoever connected it. */
export abstract class ConnectionStream<L extends ConnectionAdapter> extends AdaptedDuplex<L> {
  /** What `setTimeout` was last given. `node:http` reads it. */
  declare timeout: number | undefined;

  get remoteAddress(): string | undefined {
    return this[ADAPTER]?.remote.address;
  }

  get remoteFamily(): string | undefined {
    return this[ADAPTER]?.remote.family;
  }

  get remotePort(): number | undefined {
    return this[ADAPTER]?.remote.port;
  }

  get localAddress(): string | undefined {
    return this[ADAPTER]?.local.address;
  }

  get localFamily(): string | undefined {
    return this[ADAPTER]?.local.family;
  }

  get localPort(): number | undefined {
    return this[ADAPTER]?.local.port;
  }

  /** With those that are still queued. */
  get bytesWritten(): number | undefined {
    const adapter = this[ADAPTER];
    if (adapter === undefined) return undefined;
    return queuedWrites(this).reduce(
      (sum, { chunk, encoding }) => sum + Buffer.byteLength(chunk, encoding),
      adapter.bytesWritten,
    );
  }

  address(): NodeAddress {
    return this[ADAPTER].local;
  }

  /** A subclass checks the arguments. */
  setTimeout(milliseconds: number, listener?: () => void): this {
    if (this.destroyed) return this;
    this.timeout = milliseconds;
    this[ADAPTER].setTimeout(milliseconds);
    if (listener === undefined) return this;
    return milliseconds === 0 ? this.off('timeout', listener) : this.once('timeout', listener);
  }

  setNoDelay(noDelay = true): this {
    this[ADAPTER].setOptions({ noDelay: Boolean(noDelay) });
    return this;
  }

  setKeepAlive(enable = false, idle = 0): this {
    const keepAlive = Boolean(enable);
    this[ADAPTER].setOptions(
      keepAlive && idle > 0 ? { keepAlive, keepAliveIdle: idle } : { keepAlive },
    );
    return this;
  }

  destroySoon(): void {
    if (this.writable) this.end();
    if (this.writableFinished) this.destroy();
    else this.once('finish', this.destroy);
  }

  override resume(): this {
    // A wrapper pauses the stream as it takes it.
    if (this.readableFlowing === false) completeWrapper(this);
    return super.resume();
  }
}
