import { ADAPTER, AdaptedDuplex } from '../../stream/adapted-duplex.js';
import type { ByteStream } from '../../stream/byte-stream.js';
import { type Done, DuplexAdapter } from '../../stream/duplex-adapter.js';

/** What the ciphertext asks of, and tells, the TLS connection on it. */
export interface CiphertextOwner {
  /** Whether it has room for what more input would decrypt to. */
  readonly hungry: boolean;
  failed(error: unknown): void;
  writeFailed(error: unknown): void;
}

class CiphertextStream extends AdaptedDuplex {}

/**
 * The adapter of the encrypted side, whose `stream` is what `node:tls` reads and writes.
 *
 * Its failures go to the owner and not to `node:tls`, which would throw away their codes, and on a
 * failed write also the input that has not been read. The socket stays the owner's to close.
 */
export class CiphertextAdapter extends DuplexAdapter {
  /** Counts the bytes of the writes that the kernel took at once. */
  sentAtOnce = 0;
  private writing = false;
  private atRest: (() => void) | undefined = undefined;

  constructor(
    plain: ByteStream,
    private readonly owner: CiphertextOwner,
  ) {
    const stream = new CiphertextStream({ autoDestroy: false });
    super(stream);
    stream[ADAPTER] = this;
    this.attach(plain);
  }

  /** Goes on with a read that was held back. */
  pull(): void {
    if (this.wantsBytes) this.read();
  }

  /** Calls `callback` once `node:tls` has no more to send, or the peer would have to read first. */
  whenAtRest(callback: () => void): void {
    if (this.writing || this.stream.writableEnded || this.stream.destroyed) callback();
    else this.atRest = callback;
  }

  override read(): void {
    if (this.owner.hungry) super.read();
    else this.wantsBytes = true;
  }

  override write(data: Uint8Array | readonly Uint8Array[], done: Done): void {
    const before = this.bytesWritten;
    let isAtOnce = true;
    this.writing = true;
    super.write(data, (error) => {
      this.writing = false;
      if (error) this.owner.writeFailed(error);
      else if (isAtOnce) this.sentAtOnce += this.bytesWritten - before;
      done();
    });
    isAtOnce = false;
    if (this.writing) this.atRest?.();
  }

  override end(done: Done): void {
    this.atRest?.();
    done();
  }

  override failed(error: unknown): void {
    this.wantsBytes = false;
    this.owner.failed(error);
  }

  destroy(_: Error | null, done: Done): void {
    this.detach()?.();
    this.atRest?.();
    done();
  }
}
