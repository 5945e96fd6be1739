import { Duplex } from 'node:stream';
import { type Completion, completionOf } from '../../io/completion.js';
import { WAIT } from '../../io/operation.js';
import type { ByteStream } from '../../stream/byte-stream.js';
import { ReadChunk } from '../../stream/reads.js';
import { type Write, writeOf, writevOf } from '../../stream/writes.js';

/** What a ciphertext asks of, and tells, the TLS connection on it. */
export interface CiphertextOwner {
  /** Whether it has room for what more input would decrypt to. */
  readonly hungry: boolean;
  failed(error: unknown): void;
  writeFailed(error: unknown): void;
}

/**
 * The encrypted side, as the stream that `node:tls` reads and writes.
 *
 * Its failures go to the owner and not to `node:tls`, which would throw away their codes, and on a
 * failed write also the input that has not been read. The socket stays the owner's to close.
 */
export class CiphertextStream extends Duplex {
  /** Counts the bytes of the writes that the kernel took at once. */
  sentAtOnce = 0;
  /** Whether `node:tls` takes more input. */
  private wanted = false;
  private inputOver = false;
  /** The callback of the write that waits for the peer. */
  private written: (() => void) | undefined = undefined;
  private atRest: (() => void) | undefined = undefined;
  private readonly nextChunk: ReadChunk;
  private readonly reader: Completion<Buffer | undefined>;
  private readonly writer: Completion<void>;

  constructor(
    private readonly plain: ByteStream,
    private readonly owner: CiphertextOwner,
  ) {
    super({ autoDestroy: false });
    this.nextChunk = new ReadChunk(plain);
    this.reader = completionOf(
      (chunk) => this.received(chunk),
      (error) => {
        this.inputOver = true;
        owner.failed(error);
      },
    );
    this.writer = completionOf(
      () => this.endWrite(),
      (error) => {
        owner.writeFailed(error);
        this.endWrite();
      },
    );
  }

  /** Starts a read, if there is room for its bytes. */
  pull(): void {
    if (!this.wanted || this.inputOver || this.reader.busy || !this.owner.hungry) return;
    this.plain.registration.reads.submit(this.nextChunk, this.reader);
  }

  /** Calls `callback` once `node:tls` has no more to send, or the peer would have to read first. */
  whenAtRest(callback: () => void): void {
    if (this.writer.busy || this.writableEnded || this.destroyed) callback();
    else this.atRest = callback;
  }

  override _read(): void {
    this.wanted = true;
    this.pull();
  }

  override _write(chunk: Buffer, _: string, callback: () => void): void {
    this.send(writeOf(this.plain.transport, chunk), callback);
  }

  override _writev(writes: { chunk: Buffer }[], callback: () => void): void {
    const parts = writes.map(({ chunk }) => chunk);
    this.send(writevOf(this.plain.transport, parts), callback);
  }

  override _final(callback: () => void): void {
    this.atRest?.();
    callback();
  }

  override _destroy(_: Error | null, callback: () => void): void {
    this.inputOver = true;
    this.reader.cancel();
    this.atRest?.();
    callback();
  }

  private received(chunk: Buffer | undefined): void {
    if (this.destroyed) return;
    if (chunk === undefined) this.inputOver = true;
    this.wanted = this.push(chunk ?? null);
    this.pull();
  }

  private send(write: Write, callback: () => void): void {
    try {
      const lane = this.plain.registration.writes;
      if (lane.tryNow(write) === WAIT) {
        lane.submit(write, this.writer);
        this.written = callback;
        this.atRest?.();
        return;
      }
      this.sentAtOnce += write.length;
    } catch (error) {
      this.owner.writeFailed(error);
    }
    callback();
  }

  private endWrite(): void {
    const { written } = this;
    this.written = undefined;
    written?.();
  }
}
