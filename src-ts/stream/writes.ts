/** The ways to write a byte stream. Each ends only when the system has all of its bytes. */
import { bytesVanished, checkInteger, toBytes } from '../checks.js';
import { invalidArgument } from '../errors.js';
import { AGAIN, Operation, type Reply, type Unfinished, waitOrFail } from '../io/operation.js';
import { noted, type Transport } from './transport.js';

/** The most buffers that one vectored write takes (`IOV_MAX`). */
const MAX_BUFFERS = 1024;

/** A file never says that it would block, so an attempt that has moved this much lets others run. */
export const MAX_STRIDE = 256 * 1024;

type Queue = Parameters<Reply['copyTo']>[0];

/** Writes `length` bytes in all. `moved` tells how far it has come. */
export abstract class Write extends Operation<void> implements Reply {
  /** How much one attempt may move. */
  stride = MAX_STRIDE;

  constructor(
    protected readonly transport: Transport,
    readonly length: number,
  ) {
    super();
  }

  override get batches(): boolean {
    return false;
  }

  attempt(): undefined | Unfinished {
    const { transport, length } = this;
    const limit = this.moved + this.stride;
    // Only "would block" promises an event. A short write can have another cause.
    while (this.moved < length) {
      if (this.moved >= limit) return AGAIN;
      const count = this.send();
      if (count < 0) return waitOrFail(count, 'write', transport.name);
      if (count === 0) throw bytesVanished();
      this.moved += count;
    }
    const flushed = length === 0 && transport.keepsBounds ? this.send() : transport.flush?.();
    if (flushed !== undefined && flushed < 0) return waitOrFail(flushed, 'write', transport.name);
    return undefined;
  }

  abstract copyTo(queue: Queue): boolean;

  remainder(status: number, rest: Uint8Array): Write {
    const { transport } = this;
    if (status < 0) waitOrFail(noted(transport, status), 'write', transport.name);
    return new WriteBytes(transport, rest, rest.length);
  }

  /** A copy of the bytes that it has not moved, unless they have vanished. */
  copyRest(): Uint8Array | undefined {
    const parts: Uint8Array[] = [];
    const append = (bytes: Uint8Array, length: number) => parts.push(bytes.subarray(0, length));
    return this.copyTo({ append }) ? Buffer.concat(parts).subarray(this.moved) : undefined;
  }

  /** One call, for the bytes from `moved` on. */
  protected abstract send(): number;
}

/** Writes the first `length` of `bytes`. */
export class WriteBytes extends Write {
  constructor(
    transport: Transport,
    protected readonly bytes: Uint8Array,
    length: number,
  ) {
    super(transport, length);
  }

  copyTo(queue: Queue): boolean {
    if (this.bytes.length < this.length) return false;
    queue.append(this.bytes, this.length);
    return true;
  }

  protected send(): number {
    const { bytes, length, moved } = this;
    if (bytes.length < length) throw bytesVanished();
    return this.transport.write(moved > 0 ? bytes.subarray(moved) : bytes, length - moved);
  }
}

class WriteParts extends Write {
  private readonly lengths: readonly number[];
  /** The first part that may not have gone whole, and the bytes before it. */
  private index = 0;
  private before = 0;

  constructor(
    transport: Transport,
    private readonly parts: readonly Uint8Array[],
  ) {
    super(
      transport,
      parts.reduce((sum, part) => sum + part.length, 0),
    );
    this.lengths = parts.map((part) => part.length);
  }

  copyTo(queue: Queue): boolean {
    const { parts, lengths } = this;
    if (parts.some((part, index) => part.length !== lengths[index])) return false;
    for (const part of parts) queue.append(part, part.length);
    return true;
  }

  protected send(): number {
    const { parts, lengths, moved } = this;
    if (moved === 0) this.index = this.before = 0;
    while (this.before + (lengths[this.index] as number) <= moved) {
      this.before += lengths[this.index++] as number;
    }
    const { index, before } = this;
    const next = parts.slice(index, index + MAX_BUFFERS);
    if (next.some((bytes, at) => bytes.length !== lengths[index + at])) throw bytesVanished();
    if (moved > before) next[0] = (next[0] as Uint8Array).subarray(moved - before);
    return this.transport.writev?.(next) as number;
  }
}

/** The operation for the arguments of `write`. It throws if they are bad. */
export function writeOf(transport: Transport, data: Uint8Array | string, length?: number): Write {
  const bytes = toBytes(data);
  if (length === undefined) return new WriteBytes(transport, bytes, bytes.length);
  if (bytes !== data) throw invalidArgument('the length of a string', 'left out', length);
  return new WriteBytes(transport, bytes, checkInteger('length', length, 0, bytes.length));
}

/** The operation for the argument of `writev`. Where bounds are kept, the parts make one message. */
export function writevOf(transport: Transport, parts: readonly (Uint8Array | string)[]): Write {
  if (!Array.isArray(parts)) throw invalidArgument('parts', 'an array', parts);
  const buffers = Array.from(parts, toBytes).filter((bytes) => bytes.length > 0);
  if (buffers.length > 1 && transport.writev !== undefined)
    return new WriteParts(transport, buffers);
  return writeOf(
    transport,
    buffers.length === 1 ? (buffers[0] as Uint8Array) : Buffer.concat(buffers),
  );
}

/** Ends the stream for the peer. */
export class End extends Operation<void> {
  constructor(private readonly transport: Transport) {
    super();
  }

  override get batches(): boolean {
    return false;
  }

  attempt(): undefined | Unfinished {
    const status = this.transport.shutdown();
    return status < 0 ? waitOrFail(status, 'shutdown', this.transport.name) : undefined;
  }
}
