import { isUint8Array } from 'node:util/types';
import { checkReadBuffer } from '../../checks.js';
import { type Operation, operationOf } from '../../io/operation.js';
import type { ByteStream } from '../../stream/byte-stream.js';
import { ReadInto } from '../../stream/reads.js';

interface Options {
  readonly buffer: Uint8Array | (() => Uint8Array);
  callback(count: number, buffer: Uint8Array): unknown;
}

/** The option `onread`: reads go into the caller's buffers, and past the Node stream. */
export class OnRead {
  isPaused = false;
  private target: Uint8Array | undefined = undefined;
  /** The count of a read that was made just before a pause. */
  private withheld = 0;

  private constructor(readonly options: Options) {}

  /** Node.js passes over an option of another shape. */
  static from(given: unknown): OnRead | undefined {
    const options = given as Options | undefined;
    const hasBuffer = isUint8Array(options?.buffer) || typeof options?.buffer === 'function';
    return hasBuffer && typeof options?.callback === 'function' ? new OnRead(options) : undefined;
  }

  /** For a new connection. */
  reset(): void {
    this.isPaused = false;
    this.withheld = 0;
    this.target = undefined;
    this.nextTarget();
  }

  nextRead(bytes: ByteStream): Operation<number> {
    if (this.withheld > 0) return operationOf(() => this.withheld);
    return new ReadInto(bytes, this.target as Uint8Array);
  }

  /** Whether the `count` bytes that have come must wait for a resume. */
  withholds(count: number): boolean {
    this.withheld = this.isPaused ? count : 0;
    return this.isPaused;
  }

  /** A copy of the bytes that wait for a resume, or else of the `count` that have just been read. */
  copyUnread(count = 0): Buffer | undefined {
    const length = this.withheld || count;
    return length > 0 ? Buffer.from((this.target as Uint8Array).subarray(0, length)) : undefined;
  }

  /** Gives the callback's result. */
  deliver(socket: object, count: number): unknown {
    const answer = this.options.callback.call(socket, count, this.target as Uint8Array);
    this.nextTarget();
    return answer;
  }

  private nextTarget(): void {
    const { buffer } = this.options;
    const next = typeof buffer === 'function' ? buffer() : buffer;
    if (this.target === undefined || isUint8Array(next)) this.target = next;
    checkReadBuffer(this.target);
  }
}
