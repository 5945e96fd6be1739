/**
 * The ways to read a byte stream.
 *
 * Each takes its result in the one attempt that ends it, and until then keeps what came in the
 * stream's `held` bytes. So a read that is canceled, or fails, has taken nothing.
 */
import { ownedCopy } from '../bytes.js';
import { checkInteger, checkReadBuffer } from '../checks.js';
import { systemError, tidepollError } from '../errors.js';
import { AGAIN, Operation, type Unfinished, WAIT } from '../io/operation.js';
import { NATIVE_WOULD_BLOCK } from '../native.js';
import { type LineOptions, LineSplitter } from '../text/lines.js';
import type { ByteStream } from './byte-stream.js';

/** The most bytes that one call reads. */
const CHUNK_SIZE = 64 * 1024;

/** Unix's `EINTR`: the transport has passed over many empty messages, and lets others run. */
const INTERRUPTED = -4;

/** The most bytes that `readExactly` gathers. */
const MAX_EXACT = 64 * 1024 * 1024;

/** Shared by all readers of a thread, each of which copies out in the step that fills it. */
let scratch = Buffer.allocUnsafeSlow(CHUNK_SIZE);

/** From this length on, a chunk is worth lending, and its reader does better outside a batch. */
const LONG_CHUNK = 4096;

/** Scratch buffers that have come back from a loan. */
const spares: Buffer<ArrayBuffer>[] = [];
const MAX_SPARES = 4;

/** Gives the scratch buffer away, with the bytes in it. */
function takeScratch(): Buffer<ArrayBuffer> {
  const taken = scratch;
  scratch = spares.pop() ?? Buffer.allocUnsafeSlow(CHUNK_SIZE);
  return taken;
}

abstract class Read<A> extends Operation<A> {
  constructor(protected readonly stream: ByteStream) {
    super();
  }

  /** One read of the transport: the count, 0 at the end, or a negative status. */
  protected receive(buffer: Uint8Array): number {
    const { registration, transport } = this.stream;
    const lane = registration.reads;
    if (lane.drained) return NATIVE_WOULD_BLOCK;
    const count = transport.read(buffer);
    if (count > 0 && count < buffer.length) lane.readShort();
    return count;
  }

  /** As `receive`, but what is held comes first. */
  protected take(buffer: Uint8Array): number {
    const { held } = this.stream;
    if (held === undefined) return this.receive(buffer);
    if (held.byteLength > 0) return held.takeBytes(buffer);
    return held.takeEnd() ? 0 : this.receive(buffer);
  }

  /** Adds up to `limit` bytes, or the end, to what is held, and gives the status. */
  protected fill(held: LineSplitter, limit: number): number {
    const room = limit < CHUNK_SIZE ? scratch.subarray(0, limit) : scratch;
    const count = this.receive(room);
    if (count > 0) held.push(scratch.subarray(0, count));
    else if (count === 0) held.end();
    return count;
  }

  protected get held(): LineSplitter {
    this.stream.held ??= new LineSplitter();
    return this.stream.held;
  }

  protected stalled(status: number): Unfinished {
    if (status === NATIVE_WOULD_BLOCK) return WAIT;
    if (status === INTERRUPTED) return AGAIN;
    throw systemError(status, 'read', this.stream.transport.name);
  }
}

/** Gives the number of bytes read into `buffer`, or 0 at the end. */
export class ReadInto extends Read<number> {
  constructor(
    stream: ByteStream,
    private readonly buffer: Uint8Array,
  ) {
    super(stream);
    checkReadBuffer(buffer);
  }

  attempt(): number | Unfinished {
    // A buffer that was detached during the wait must not pass for the end of the stream.
    if (this.buffer.length === 0) checkReadBuffer(this.buffer);
    const count = this.take(this.buffer);
    return count < 0 ? this.stalled(count) : count;
  }
}

/** Gives the next bytes in a buffer of their own, or `undefined` at the end. */
export class ReadChunk extends Read<Buffer | undefined> {
  protected lastWasLong = false;

  /** A batch of long chunks would have left the processor's cache before their handlers run. */
  override get batches(): boolean {
    return !this.lastWasLong;
  }

  attempt(): Buffer | undefined | Unfinished {
    const whole = this.stream.transport.takeChunk && this.wholeChunk();
    if (whole !== undefined) return whole;
    const count = this.take(scratch);
    if (count <= 0) return count < 0 ? this.stalled(count) : undefined;
    this.lastWasLong = count >= LONG_CHUNK;
    return count < CHUNK_SIZE ? this.chunkOf(count) : this.fullChunk();
  }

  /** The next bytes without a copy, if the transport has them in a buffer to give away. */
  protected wholeChunk(): Buffer | undefined {
    return this.stream.held === undefined ? this.stream.transport.takeChunk?.() : undefined;
  }

  /** The first `count` bytes of the scratch buffer. */
  protected chunkOf(count: number): Buffer {
    return ownedCopy(scratch, 0, count);
  }

  /** A full buffer is given away, so that bulk data is not copied. */
  protected fullChunk(): Buffer {
    const full = takeScratch();
    const { transport } = this.stream;
    const left = transport.restOfMessage?.() ?? 0;
    if (left <= 0) return full;
    const message = Buffer.concat([full], CHUNK_SIZE + left);
    transport.read(message.subarray(CHUNK_SIZE));
    return message;
  }
}

/**
 * As {@link ReadChunk}, but a long chunk is only lent, until this operation runs again. All streams
 * then go through one buffer, which stays in the processor's cache.
 */
export class LendChunk extends ReadChunk {
  private lent: Buffer<ArrayBuffer> | undefined = undefined;

  override attempt(): Buffer | undefined | Unfinished {
    const { lent } = this;
    this.lent = undefined;
    // The borrower may have detached it.
    if (lent?.length === CHUNK_SIZE) {
      if (spares.length < MAX_SPARES) spares.push(scratch);
      scratch = lent;
    }
    return super.attempt();
  }

  /** A buffer that is given away has to be replaced, which lending is to spare. */
  protected override wholeChunk(): undefined {
    return undefined;
  }

  protected override chunkOf(count: number): Buffer {
    if (!this.lastWasLong) return super.chunkOf(count);
    this.lent = takeScratch();
    return this.lent.subarray(0, count);
  }

  protected override fullChunk(): Buffer {
    return this.stream.transport.keepsBounds ? super.fullChunk() : this.chunkOf(CHUNK_SIZE);
  }
}

/** Adds the next bytes to those that the stream holds, and gives false at the end. */
export class ReadAhead extends Read<boolean> {
  attempt(): boolean | Unfinished {
    const count = this.fill(this.held, CHUNK_SIZE);
    return count < 0 ? this.stalled(count) : count > 0;
  }
}

/** Gives the next line, or `undefined` at the end. */
export class ReadLine extends Read<string | undefined> {
  constructor(
    stream: ByteStream,
    private readonly options: LineOptions | undefined,
  ) {
    super(stream);
  }

  attempt(): string | undefined | Unfinished {
    const { held } = this;
    held.configure(this.options);
    let line = held.next();
    if (line === undefined && !held.ended) {
      const count = this.fill(held, CHUNK_SIZE);
      if (count < 0) return this.stalled(count);
      line = held.next();
    }
    // Each attempt takes one chunk, so that an endless line cannot keep the thread to itself.
    return line ?? (held.takeEnd() ? undefined : AGAIN);
  }
}

/** Gives exactly `length` bytes. It reads no further, and grows only as they come. */
export class ReadExactly extends Read<Buffer> {
  constructor(
    stream: ByteStream,
    private readonly length: number,
  ) {
    super(stream);
    checkInteger('the length for readExactly', length, 0, MAX_EXACT);
  }

  attempt(): Buffer | Unfinished {
    const { held, length } = this;
    if (held.byteLength < length && !held.ended) {
      const count = this.fill(held, length - held.byteLength);
      if (count < 0) return this.stalled(count);
    }
    const received = held.byteLength;
    if (received >= length) {
      const bytes = Buffer.allocUnsafeSlow(length);
      held.takeBytes(bytes);
      return bytes;
    }
    if (!held.ended) return AGAIN;
    if (received === 0) held.takeEnd();
    const message = `the stream ended after ${received} of the ${length} bytes that readExactly needs`;
    throw Object.assign(tidepollError('EARLY_END', message), { received });
  }
}
