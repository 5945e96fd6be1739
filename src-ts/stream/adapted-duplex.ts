import { Duplex } from 'node:stream';
import type { Done, DuplexAdapter } from './duplex-adapter.js';

/** The one property of a stream that is tidepoll's. */
export const ADAPTER = Symbol('link');

/** A write as Node's streams queue it. */
export interface Queued {
  readonly chunk: Uint8Array | string;
  readonly encoding: BufferEncoding;
}

function bytesOf(chunk: Uint8Array | string, encoding: BufferEncoding): Uint8Array {
  return typeof chunk === 'string' ? Buffer.from(chunk, encoding) : chunk;
}

/** The bytes of those `writes` that have any. */
export function partsOf(writes: readonly Queued[]): Uint8Array[] {
  const parts: Uint8Array[] = [];
  for (const { chunk, encoding } of writes) {
    if (chunk.length > 0) parts.push(bytesOf(chunk, encoding));
  }
  return parts;
}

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
