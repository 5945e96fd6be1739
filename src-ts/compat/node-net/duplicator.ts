import { native } from '../../native.js';

const ONE_BYTE = new Uint8Array(1);

/** Duplicates descriptors, for which Node.js has no call, by passing them over a pair of Unix sockets. */
export class Duplicator {
  private ends: Float64Array | undefined = undefined;

  /** A close-on-exec duplicate of `fd`, or nothing if the process is short of descriptors. */
  duplicate(fd: number): number | undefined {
    if (this.ends === undefined) {
      const ends = new Float64Array(2);
      if (native().fdSocketPair(ends) < 0) return undefined;
      this.ends = ends;
    }
    const [from, to] = this.ends as unknown as [number, number];
    if (native().socketSendDescriptors(from, ONE_BYTE, Float64Array.of(fd)) < 0) return undefined;
    const message = native().socketReceiveDescriptors(to, ONE_BYTE, 1);
    if (typeof message !== 'number') return message.descriptors[0];
    // The message is still in the pair, and must not pass for the next one.
    this.close();
    return undefined;
  }

  close(): void {
    for (const end of this.ends ?? []) native().socketClose(end);
    this.ends = undefined;
  }
}
