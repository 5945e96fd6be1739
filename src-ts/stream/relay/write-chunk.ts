import { type Write, WriteBytes } from '../writes.js';

/** A write that knows at any time which of its bytes have not gone, also in the write queue. */
export class WriteChunk extends WriteBytes {
  /** A write that is held counts as made, unless the queue hands back a remainder. */
  private held = false;

  get unsent(): Uint8Array {
    return this.bytes.subarray(this.held ? this.length : this.moved);
  }

  override copyTo(queue: Parameters<Write['copyTo']>[0]): boolean {
    this.held = super.copyTo(queue);
    return this.held;
  }

  override remainder(status: number, rest: Uint8Array): Write {
    this.held = false;
    this.moved = this.length - rest.length;
    // That throws the failure, if there is one.
    super.remainder(status, rest);
    return this;
  }
}
