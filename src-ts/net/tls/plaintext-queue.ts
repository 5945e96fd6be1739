import { ownedCopy } from '../../bytes.js';

/** What one TLS record holds. */
export const RECORD = 16 * 1024;

/** The buffers of full records that have been read, so that bulk data allocates none. */
const spares: Buffer[] = [];
const MAX_SPARES = 8;

/** The bytes that have been decrypted and not read. */
export class PlaintextQueue {
  byteLength = 0;
  private readonly chunks: Buffer[] = [];
  /** Whether the first chunk is only the rest of its buffer. */
  private isCut = false;

  /** Adds a copy of the first `count` bytes of `source`. */
  push(source: Buffer, count: number): void {
    const spare = count === RECORD ? spares.pop() : undefined;
    if (spare !== undefined) source.copy(spare, 0, 0, count);
    this.chunks.push(spare ?? ownedCopy(source, 0, count));
    this.byteLength += count;
  }

  /** Moves the first bytes to `buffer`, and gives their number. */
  take(buffer: Uint8Array): number {
    const { chunks } = this;
    let count = 0;
    while (chunks.length > 0 && count < buffer.length) {
      const chunk = chunks[0] as Buffer;
      const copied = chunk.copy(buffer, count);
      count += copied;
      this.isCut = copied < chunk.length;
      if (this.isCut) chunks[0] = chunk.subarray(copied);
      else {
        chunks.shift();
        const isRecord = copied === RECORD && chunk.buffer.byteLength === RECORD;
        if (isRecord && spares.length < MAX_SPARES) spares.push(chunk);
      }
    }
    this.byteLength -= count;
    return count;
  }

  /** Gives all the bytes away without a copy, if they fill one buffer. */
  takeWhole(): Buffer | undefined {
    if (this.chunks.length !== 1 || this.isCut) return undefined;
    this.byteLength = 0;
    return this.chunks.pop();
  }

  clear(): void {
    this.chunks.length = this.byteLength = 0;
  }
}
