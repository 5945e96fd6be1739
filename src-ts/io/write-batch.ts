import { type Addon, native } from '../native.js';

const MAX_WRITES = 256;
/** The most bytes that wait in copies. */
const CAPACITY = 256 * 1024;
/** A longer write would lose more by its copy than it gains. */
const MAX_LENGTH = 4096;

/** A write in a batch. */
export interface Writer {
  readonly fd: number;
  /** Takes the count or the negative status, before any other code runs. */
  called(status: number): void;
}

/** Short writes that are made in one crossing into the addon. */
export class WriteBatch {
  size = 0;
  private byteLength = 0;
  private readonly writers = new Array<Writer | undefined>(MAX_WRITES).fill(undefined);
  private readonly statuses = new Int32Array(MAX_WRITES);
  /** It copies the bytes, because the fibers that run before the flush may reuse a buffer. */
  private queue: ReturnType<Addon['socketSendQueue']> | undefined = undefined;

  /** Takes the first `length` of `bytes`, or returns false. */
  add(writer: Writer, bytes: Uint8Array, length: number): boolean {
    if (length === 0 || length > MAX_LENGTH || length > bytes.length) return false;
    if (this.size === MAX_WRITES || this.byteLength + length > CAPACITY) this.flush();
    this.queue ??= native().socketSendQueue();
    this.queue.add(writer.fd, bytes, length);
    this.writers[this.size++] = writer;
    this.byteLength += length;
    return true;
  }

  flush(): void {
    const { size, writers, statuses } = this;
    if (size === 0) return;
    this.queue?.flush(statuses);
    this.size = 0;
    this.byteLength = 0;
    for (let i = 0; i < size; i++) {
      (writers[i] as Writer).called(statuses[i] as number);
      writers[i] = undefined;
    }
  }
}
