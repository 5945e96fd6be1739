import { bytesVanished } from '../checks.js';
import { IO } from '../effect/io.js';
import { Semaphore } from '../effect/semaphore.js';
import { systemError } from '../errors.js';
import type { NativeStream, Retry } from './retry.js';

/** A file never says that it would block, so only a limit on each call lets other fibers run. */
const MAX_WRITE = 256 * 1024;

/** What a step gives when bytes remain. A finished flush gives 0, and a failure is negative. */
const MORE = 1;

/** Writes to a stream, one whole message at a time. */
export class Writer {
  private constructor(
    private readonly stream: NativeStream,
    private readonly name: string,
    private readonly retry: Retry,
    private readonly turn: Semaphore,
  ) {}

  static make(stream: NativeStream, name: string, retry: Retry): IO<Writer> {
    return Semaphore.make(1).map((turn) => new Writer(stream, name, retry, turn));
  }

  /** Ends once the system has all of `bytes`. */
  write(bytes: Uint8Array): IO<void> {
    return this.turn.withPermit(IO.defer(() => this.writeAll(bytes)));
  }

  private writeAll(bytes: Uint8Array): IO<void> {
    const { length } = bytes;
    let offset = 0;
    const step = this.retry(() => {
      if (offset < length) {
        if (bytes.length < length) throw bytesVanished();
        const end = Math.min(length, offset + MAX_WRITE);
        const count = this.stream.write(bytes.subarray(offset, end));
        if (count < 0) return count;
        offset += count;
      }
      return offset < length ? MORE : this.stream.flush();
    });
    const writing: IO<void> = step.flatMap((result) => {
      if (result < 0) return IO.raiseError(systemError(result, 'write', this.name));
      return result === MORE ? writing : IO.unit;
    });
    return writing;
  }
}
