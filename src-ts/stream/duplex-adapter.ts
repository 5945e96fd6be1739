import { Duplex } from 'node:stream';
import { type AsyncContext, captureContext, NO_CONTEXT } from '../effect/async-context.js';
import { Completion } from '../io/completion.js';
import { type Operation, WAIT } from '../io/operation.js';
import { emitData, queuedWrites } from '../node-internals.js';
import type { ByteStream } from './byte-stream.js';
import { IdleTimer } from './idle-timer.js';
import { ReadChunk } from './reads.js';
import { End, Write, writeOf, writevOf } from './writes.js';

/** How Node's streams are told that a call has ended. */
export type Done = (error?: Error | null) => void;

/** A write as Node's streams queue it. */
export interface Queued {
  readonly chunk: Uint8Array | string;
  readonly encoding: BufferEncoding;
}

/** What is left of a write. There is no `rest` if its buffer has been detached. */
export interface WithdrawnWrite {
  readonly rest: Uint8Array | undefined;
  readonly done: Done;
}

/**
 * When `write` returns, `node:net` has given the kernel all that it takes, and programs count on
 * that before a `destroy` or an exit. This is more than a send buffer holds.
 */
const STRIDE = 64 * 1024 * 1024;

const isParts = Array.isArray as (data: unknown) => data is readonly Uint8Array[];

export function bytesOf(chunk: Uint8Array | string, encoding: BufferEncoding): Uint8Array {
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

function flowsFreely(stream: Duplex): boolean {
  return (
    stream.readableFlowing === true &&
    stream.readableLength === 0 &&
    stream.readableEncoding === null &&
    stream.push === Duplex.prototype.push &&
    stream.listenerCount('data') > 0
  );
}

/** A write or an end that the Node stream has not been told the outcome of. */
class PendingWrite extends Completion<void> {
  private readonly context = captureContext();
  /** How far it had come when the idle timer last looked. */
  moved = 0;
  /** Whether it is or was held, and the writes that queue behind it in the Node stream are unsent. */
  holdsBack = false;

  constructor(
    private readonly adapter: DuplexAdapter,
    private readonly done: Done,
  ) {
    super();
  }

  succeeded(): void {
    this.adapter.writeEnded(this, undefined);
  }

  failed(error: unknown): void {
    this.adapter.writeEnded(this, error as Error);
  }

  answer(error?: Error | null): void {
    this.context.runInAsyncScope(this.done, undefined, error);
  }

  beforeExit(): void {
    this.adapter.flushHeld();
  }
}

/**
 * Moves bytes between a Node stream and a byte stream, on callbacks. It is the completion of the reads.
 *
 * All state is here and none on the Node stream, where packages put properties of their own.
 */
export abstract class DuplexAdapter extends Completion<unknown> {
  bytesRead = 0;
  /** The bytes of all writes that have begun. */
  bytesWritten = 0;
  /** Where reads and the close are reported. */
  context: AsyncContext = NO_CONTEXT;
  protected bytes: ByteStream | undefined = undefined;
  protected wantsBytes = false;
  protected referenced = true;
  private chunks: ReadChunk | undefined = undefined;
  private pending: PendingWrite | undefined = undefined;
  private idleTimer: IdleTimer | undefined = undefined;

  constructor(readonly stream: Duplex) {
    super();
  }

  /** Lets go of what is under the byte stream, for the Node stream's `_destroy`. */
  abstract destroy(error: Error | null, done: Done): void;

  attach(bytes: ByteStream): void {
    this.bytes = bytes;
    this.chunks = new ReadChunk(bytes);
    if (!this.referenced) this.updateReference();
  }

  /** Reads until the Node stream's buffer is full. */
  read(): void {
    this.wantsBytes = true;
    if (!this.busy) this.bytes?.registration.reads.submit(this.nextRead(), this);
  }

  /**
   * Calls `done` at once if the system takes all, so that the Node stream holds no write back. Only
   * one that `isReply` may go to the write queue.
   */
  write(data: Uint8Array | readonly Uint8Array[], done: Done, isReply = false): void {
    const { transport, registration } = this.bytes as ByteStream;
    const write = isParts(data) ? writevOf(transport, data) : writeOf(transport, data);
    write.stride = STRIDE;
    this.bytesWritten += write.length;
    this.idleTimer?.touch();
    if (isReply && this.hold(write, done)) return;
    let result: unknown;
    try {
      result = registration.writes.tryNow(write);
    } catch (error) {
      done(this.shaped(error));
      return;
    }
    if (result === WAIT) this.submit(write, done);
    else done();
  }

  end(done: Done): void {
    this.submit(new End((this.bytes as ByteStream).transport), done);
  }

  reference(referenced: boolean): void {
    this.referenced = referenced;
    this.updateReference();
  }

  /** Has the Node stream emit `timeout` after this long without progress, or with 0 never. */
  setTimeout(milliseconds: number): void {
    if (milliseconds > 0) this.idleTimer ??= new IdleTimer(() => this.wentIdle());
    this.idleTimer?.set(milliseconds);
  }

  touch(): void {
    this.idleTimer?.touch();
  }

  succeeded(result: unknown): void {
    // Reading goes on after a listener that throws, as it does in Node.js.
    this.wantsBytes = this.bytes !== undefined && result !== undefined;
    if (this.bytes === undefined) return;
    this.idleTimer?.touch();
    try {
      this.context.runInAsyncScope(this.received, this, result);
    } finally {
      if (this.wantsBytes) this.read();
    }
  }

  failed(error: unknown): void {
    this.wantsBytes = false;
    if (this.bytes === undefined) return;
    this.context.runInAsyncScope(this.stream.destroy, this.stream, this.shaped(error));
  }

  writeEnded(write: PendingWrite, error: Error | undefined): void {
    if (write !== this.pending) return;
    this.pending = undefined;
    this.touch();
    write.answer(error && this.shaped(error));
  }

  /** Before a close or an exit: sends what would have gone by now if no reply had been held. */
  flushHeld(): void {
    const { pending, stream } = this;
    if (!pending?.holdsBack) return;
    pending.holdsBack = false;
    const { transport, registration } = this.bytes as ByteStream;
    registration.writes.flush();
    if (!registration.writes.hasSucceeded(pending) || stream.writableCorked > 0) return;
    const rest = writevOf(transport, partsOf(queuedWrites(stream)));
    rest.stride = STRIDE;
    this.bytesWritten += rest.length;
    try {
      rest.attempt();
    } catch {
      // The connection is broken, and about to be closed.
    }
  }

  protected nextRead(): Operation<unknown> {
    return this.chunks as ReadChunk;
  }

  /** Takes the result of {@link DuplexAdapter.nextRead}. */
  protected received(chunk: unknown): void {
    if (chunk === undefined) this.ended();
    else emitData(this.stream, this, chunk as Buffer);
  }

  /** Gives a chunk to the Node stream. */
  deliver(chunk: Buffer): void {
    const { stream } = this;
    const isFirst = this.bytesRead === 0;
    this.bytesRead += chunk.length;
    // `push` would do the same, and then spend a tick on asking for the read that follows anyway.
    if (!isFirst && flowsFreely(stream)) stream.emit('data', chunk);
    else if (!stream.push(chunk)) this.wantsBytes = this.busy;
  }

  protected ended(): void {
    this.wantsBytes = false;
    this.stream.push(null);
    // Without this, a stream that nobody reads would never emit `end`, nor close.
    this.stream.read(0);
  }

  /** A failure of the byte stream, as the Node stream reports it. */
  protected shaped(error: unknown): Error {
    return error as Error;
  }

  /** As in libuv, a write that waits keeps the process alive whatever `unref` says. */
  protected updateReference(): void {
    this.bytes?.registration.keepAlive(this.referenced, true);
  }

  /**
   * Stops all operations. If a write was pending, it gives the call that answers that: with its
   * argument if it was cut short.
   */
  protected detach(): Done | undefined {
    this.flushHeld();
    const { pending } = this;
    const wasSent = pending && this.bytes?.registration.writes.hasSucceeded(pending);
    this.idleTimer?.stop();
    this.cancel();
    pending?.cancel();
    this.bytes = this.chunks = this.pending = undefined;
    this.wantsBytes = false;
    return pending && ((error) => pending.answer(wasSent ? undefined : error));
  }

  /** Takes back the pending write or end, for the descriptor's next owner to finish and answer. */
  protected withdrawWrite(): WithdrawnWrite | undefined {
    const { pending } = this;
    if (pending === undefined) return undefined;
    const lane = (this.bytes as ByteStream).registration.writes;
    lane.flush();
    const operation = lane.unfinished(pending);
    this.pending = undefined;
    pending.cancel();
    const rest = operation instanceof Write ? operation.copyRest() : new Uint8Array();
    this.bytesWritten -= rest?.length ?? 0;
    return { rest, done: (error) => pending.answer(error) };
  }

  private submit(operation: Operation<void>, done: Done): void {
    this.pending = new PendingWrite(this, done);
    this.bytes?.registration.writes.submit(operation, this.pending);
  }

  private hold(write: Write, done: Done): boolean {
    const lane = (this.bytes as ByteStream).registration.writes;
    if (!lane.queueTakes(write)) return false;
    this.pending = new PendingWrite(this, done);
    this.pending.holdsBack = true;
    lane.submitHeld(write, this.pending);
    return true;
  }

  private wentIdle(): void {
    const { pending } = this;
    const moved = pending?.operation?.moved ?? 0;
    if (pending === undefined || moved === pending.moved) this.stream.emit('timeout');
    else {
      pending.moved = moved;
      this.touch();
    }
  }
}
