/**
 * One direction of a relay, in turns: take bytes from the source, and give all of them to the sink.
 *
 * | In transit | Taken by            | Given by                | After a cancel or a failure    |
 * | ---------- | ------------------- | ----------------------- | ------------------------------ |
 * | `chunk`    | a read              | a write                 | its unsent end is put back     |
 * | `pipe`     | a splice into it    | a splice out of it      | it is read, and that put back  |
 *
 * The attempts themselves note what is in transit, since a cancel may drop an operation's result.
 */

import { forEachUntil } from '../../effect/frames.js';
import type { IO } from '../../effect/io.js';
import { Operation, operationOf, type Unfinished, waitOrFail } from '../../io/operation.js';
import { NATIVE_WOULD_BLOCK } from '../../native.js';
import type { ByteStream } from '../byte-stream.js';
import { LendChunk } from '../reads.js';
import { noted } from '../transport.js';
import { isRefusal, rawDescriptorOf } from '../zero-copy.js';
import { closeSparePipes, returnPipe, type SplicePipe, takePipe } from './pipes.js';
import { WriteChunk } from './write-chunk.js';

/** A shorter chunk costs less to copy than to splice, which takes more system calls. */
const SPLICE_FROM = 16 * 1024;

/** How many short chunks in a row are still spliced. A long message often has a short end. */
const SHORT_SPLICES = 4;

const untilEnd = forEachUntil('relay', false);

/** As an operation, it takes the next bytes from the source, and gives false at the end. */
export class Forward extends Operation<boolean> {
  /** The bytes that were taken from the source, and not put back. */
  count = 0;
  /** Whether it has come to the sink's turn, so that a failure is the sink's. */
  writing = false;
  private readonly chunks: LendChunk;
  private chunk: WriteChunk | undefined = undefined;
  private pipe: SplicePipe | undefined = undefined;
  private inPipe = 0;
  private maySplice: boolean;
  private hasSpliced = false;
  /** How many more chunks to splice if all of them are short. */
  private splicesLeft = 0;
  /** Whether an attempt has found nothing since the last bytes. */
  private waited = false;
  private draining: IO<void> | undefined = undefined;

  constructor(
    private readonly source: ByteStream,
    private readonly sink: ByteStream,
  ) {
    super();
    this.chunks = new LendChunk(source);
    this.maySplice =
      process.platform === 'linux' &&
      rawDescriptorOf(source.transport, 'read') >= 0 &&
      rawDescriptorOf(sink.transport, 'write') >= 0;
  }

  /** A batch would take a pipe for each of its reads. */
  override get batches(): boolean {
    return this.splicesLeft === 0 && this.chunks.batches;
  }

  /** Passes on all bytes and then the end. {@link Forward.finish} has to follow. */
  run(): IO<void> {
    const { source, sink } = this;
    return untilEnd(source.registration.reads.perform(this), () => this.give()).flatMap(() => {
      this.writing = true;
      return sink.end;
    });
  }

  /** Leaves what is in transit to the source's next reader. */
  finish(): void {
    this.putBack();
    if (this.hasSpliced) closeSparePipes();
  }

  attempt(): boolean | Unfinished {
    this.chunk = undefined;
    this.writing = false;
    if (this.splicesLeft > 0 && this.fillPipe()) return true;
    const bytes = this.chunks.attempt();
    if (!(bytes instanceof Uint8Array)) {
      this.waited = true;
      return bytes ?? false;
    }
    this.chunk = new WriteChunk(this.sink.transport, bytes, bytes.length);
    this.took(bytes.length);
    return true;
  }

  private took(count: number): void {
    this.count += count;
    this.waited = false;
    if (count >= SPLICE_FROM && this.maySplice) this.splicesLeft = SHORT_SPLICES;
    else if (this.splicesLeft > 0) this.splicesLeft--;
  }

  private give(): IO<void> {
    const lane = this.sink.registration.writes;
    this.writing = true;
    if (this.chunk !== undefined) return lane.perform(this.chunk);
    this.draining ??= lane.perform(operationOf(() => this.drainPipe()));
    return this.draining;
  }

  /** Returns whether it got bytes. If not, a read finds out why: only that can tell an end. */
  private fillPipe(): boolean {
    const { held, registration, transport } = this.source;
    if (registration.reads.drained || held?.byteLength || held?.ended) return false;
    const descriptor = rawDescriptorOf(transport, 'read');
    const pipe = descriptor < 0 ? undefined : takePipe();
    if (pipe === undefined) return false;
    this.hasSpliced = true;
    const count = pipe.fill(descriptor);
    if (count > 0) {
      this.pipe = pipe;
      this.inPipe = count;
      this.took(count);
      return true;
    }
    returnPipe(pipe);
    // Without a wait before it, this proves as much as a short read. After one, the event may have
    // been for urgent data, which a splice never gets past.
    if (count === NATIVE_WOULD_BLOCK && !this.waited) registration.reads.readShort();
    else if (isRefusal(count)) this.stopSplicing();
    else if (count < 0) waitOrFail(noted(transport, count), 'read', transport.name);
    return false;
  }

  private drainPipe(): undefined | Unfinished {
    const { transport } = this.sink;
    const descriptor = rawDescriptorOf(transport, 'write');
    while (this.inPipe > 0) {
      const count = descriptor < 0 ? 0 : (this.pipe as SplicePipe).drain(descriptor);
      if (count > 0) this.inPipe -= count;
      else if (count === 0 || isRefusal(count)) this.stopSplicing();
      else return waitOrFail(noted(transport, count), 'write', transport.name);
    }
    this.releasePipe();
    return undefined;
  }

  /** What is in the pipe comes again, from a read. */
  private stopSplicing(): void {
    this.maySplice = false;
    this.splicesLeft = 0;
    this.putBack();
  }

  private putBack(): void {
    const unsent = this.chunk?.unsent ?? Buffer.allocUnsafe(this.inPipe);
    this.pipe?.read(unsent);
    this.chunk = undefined;
    this.releasePipe();
    this.count -= unsent.length;
    this.source.unread(unsent);
  }

  private releasePipe(): void {
    if (this.pipe !== undefined) returnPipe(this.pipe);
    this.pipe = undefined;
    this.inPipe = 0;
  }
}
