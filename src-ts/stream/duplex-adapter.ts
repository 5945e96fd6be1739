import { Duplex } from 'node:stream';
import { type AsyncContext, captureContext, NO_CONTEXT } from '../effect/async-context.js';
import { Completion, completionOf } from '../io/completion.js';
import { type Operation, WAIT } from '../io/operation.js';
import type { ByteStream } from './byte-stream.js';
import { IdleTimer } from './idle-timer.js';
import { ReadChunk } from './reads.js';
import { End, type Write, writeOf, writevOf } from './writes.js';

/** How Node's streams are told that a call has ended. */
export type Done = (error?: Error | null) => void;

const isParts = Array.isArray as (data: unknown) => data is readonly Uint8Array[];

function flowsFreely(stream: Duplex): boolean {
  return (
    stream.readableFlowing === true &&
    stream.readableLength === 0 &&
    stream.readableEncoding === null &&
    stream.push === Duplex.prototype.push &&
    stream.listenerCount('data') > 0
  );
}

/** A write or an end that has not been answered. */
interface Outstanding {
  readonly write: Write | undefined;
  readonly done: Done;
  readonly context: AsyncContext;
  /** How far it had come when the idle timer last looked. */
  moved: number;
}

/**
 * Moves bytes between a Node stream and a byte stream, on callbacks. It is the caller of the reads.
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
  private writer: Completion<void> | undefined = undefined;
  private outstanding: Outstanding | undefined = undefined;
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

  /** Calls `done` at once if the system takes all, so that the Node stream holds no write back. */
  write(data: Uint8Array | readonly Uint8Array[], done: Done): void {
    const { transport, registration } = this.bytes as ByteStream;
    const write = isParts(data) ? writevOf(transport, data) : writeOf(transport, data);
    this.bytesWritten += write.length;
    this.touch();
    this.writer ??= this.makeWriter();
    let result: unknown;
    try {
      result = registration.writes.submitOrFinish(write, this.writer);
    } catch (error) {
      done(this.shaped(error));
      return;
    }
    if (result !== WAIT) done();
    else this.outstanding = { write, done, context: captureContext(), moved: 0 };
  }

  end(done: Done): void {
    const { transport, registration } = this.bytes as ByteStream;
    this.writer ??= this.makeWriter();
    this.outstanding = { write: undefined, done, context: captureContext(), moved: 0 };
    registration.writes.submit(new End(transport), this.writer);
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
    this.wantsBytes = false;
    if (this.bytes === undefined) return;
    this.touch();
    // Reading goes on after a listener that throws, as it does in Node.js.
    this.wantsBytes = result !== undefined;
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

  protected nextRead(): Operation<unknown> {
    return this.chunks as ReadChunk;
  }

  /** Takes the result of {@link DuplexAdapter.nextRead}. */
  protected received(chunk: unknown): void {
    if (chunk === undefined) {
      this.ended();
      return;
    }
    const { stream } = this;
    const isFirst = this.bytesRead === 0;
    this.bytesRead += (chunk as Buffer).length;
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

  /** Stops all operations. It gives the call that answers a write which was waiting, if one was. */
  protected detach(): Done | undefined {
    const { outstanding } = this;
    this.idleTimer?.stop();
    this.cancel();
    this.writer?.cancel();
    this.bytes = this.chunks = this.outstanding = undefined;
    this.wantsBytes = false;
    return (
      outstanding &&
      ((error) => outstanding.context.runInAsyncScope(outstanding.done, undefined, error))
    );
  }

  private makeWriter(): Completion<void> {
    return completionOf(
      () => this.answer(undefined),
      (error) => this.answer(this.shaped(error)),
    );
  }

  private answer(error: Error | undefined): void {
    const { outstanding } = this;
    this.outstanding = undefined;
    this.touch();
    outstanding?.context.runInAsyncScope(outstanding.done, undefined, error);
  }

  private wentIdle(): void {
    const { outstanding } = this;
    if (outstanding?.write === undefined || outstanding.write.moved === outstanding.moved) {
      this.stream.emit('timeout');
      return;
    }
    outstanding.moved = outstanding.write.moved;
    this.touch();
  }
}
