import { native } from '../native.js';

/** The most reads that the addon takes in one call. */
const MAX_READS = 256;

let receiveEach: ((descriptors: Int32Array, ...buffers: Uint8Array[]) => void) | undefined;

/** A read in a batch. */
export interface Reader {
  readonly fd: number;
  /** The buffer for a plain read. Without one it has made its own call, or has left the batch. */
  claimBuffer(): Uint8Array | undefined;
  /** Takes the count or the negative status, before any other code runs. */
  called(status: number): void;
}

/** Reads that are made back to back, the plain ones in one crossing into the addon. */
export class ReadBatch {
  size = 0;
  private readonly readers = new Array<Reader | undefined>(MAX_READS).fill(undefined);
  /** Descriptors going in, and statuses coming out. */
  private readonly numbers = new Int32Array(MAX_READS);

  add(reader: Reader): void {
    if (this.size === MAX_READS) this.flush();
    this.readers[this.size++] = reader;
  }

  remove(reader: Reader): void {
    const { readers } = this;
    readers[readers.indexOf(reader)] = readers[--this.size];
    readers[this.size] = undefined;
  }

  flush(): void {
    const { size, readers, numbers } = this;
    this.size = 0;
    const args = new Array<Int32Array | Uint8Array>(1 + size);
    args[0] = numbers;
    let count = 0;
    for (let i = 0; i < size; i++) {
      const reader = readers[i] as Reader;
      const buffer = reader.claimBuffer();
      if (buffer === undefined) continue;
      readers[count] = reader;
      numbers[count] = reader.fd;
      args[++count] = buffer;
    }
    if (count < size) args.length = 1 + count;
    receiveEach ??= native().socketEachReceiver();
    if (count > 0) Reflect.apply(receiveEach, undefined, args);
    for (let i = 0; i < size; i++) {
      if (i < count) (readers[i] as Reader).called(numbers[i] as number);
      readers[i] = undefined;
    }
  }
}
