import { Duplex } from 'node:stream';
import { bytesOf, type Done, type DuplexAdapter, partsOf, type Queued } from './duplex-adapter.js';

/** The one property of a stream that is tidepoll's. */
export const ADAPTER = Symbol('adapter');

/** A Duplex on a byte stream. It has no fields, so that it can also be set up without `new`. */
export abstract class AdaptedDuplex<L extends DuplexAdapter = DuplexAdapter> extends Duplex {
  /** @internal */
  declare [ADAPTER]: L;

  /** The bytes that it has received. */
  get bytesRead(): number {
    return this[ADAPTER]?.bytesRead;
  }

  /** Has a read that waits keep the process alive, as it does at first. */
  ref(): this {
    this[ADAPTER].reference(true);
    return this;
  }

  /** Lets the process exit while a read waits. */
  unref(): this {
    this[ADAPTER].reference(false);
    return this;
  }

  override _read(): void {
    this[ADAPTER].read();
  }

  override _write(chunk: Uint8Array | string, encoding: BufferEncoding, done: Done): void {
    this[ADAPTER].write(bytesOf(chunk, encoding), done);
  }

  override _writev(writes: Queued[], done: Done): void {
    this[ADAPTER].write(partsOf(writes), done);
  }

  override _final(done: Done): void {
    this[ADAPTER].end(done);
  }

  override _destroy(error: Error | null, done: Done): void {
    this[ADAPTER].destroy(error, done);
  }
}
