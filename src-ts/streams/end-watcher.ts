import type { Duplex } from 'node:stream';
import { Completion } from '../io/completion.js';
import { hasCode } from '../net/failures.js';
import type { ByteStream } from '../stream/byte-stream.js';
import { ReadAhead } from '../stream/reads.js';

/** What an end watcher tells. */
export interface EndWatcherOwner {
  readonly stream: Duplex;
  touch(): void;
  leaveToReader(): void;
  /** The end has come, with no bytes before it. */
  succeeded(end: undefined): void;
  failed(error: unknown): void;
}

/**
 * Notices the peer's end or reset while nobody reads the Node stream. What comes meanwhile stays in
 * the byte stream, since a program may write through the one and read through the other.
 */
export class EndWatcher extends Completion<boolean> {
  private stopped = false;

  constructor(
    private readonly bytes: ByteStream,
    private readonly watched: EndWatcherOwner,
  ) {
    super();
  }

  look(): void {
    const lane = this.bytes.registration.reads;
    if (this.stopped || this.busy) return;
    if (lane.busy) this.contested();
    else lane.submit(new ReadAhead(this.bytes), this);
  }

  stop(): void {
    this.stopped = true;
    this.cancel();
  }

  /** Somebody reads the byte stream itself, and must not wait behind this. */
  override contested(): void {
    this.watched.leaveToReader();
  }

  succeeded(more: boolean): void {
    if (this.stopped) return;
    const { bytes, watched } = this;
    const held = bytes.held?.byteLength ?? 0;
    watched.touch();
    if (!more && held === 0) watched.succeeded(undefined);
    else if (more && held < watched.stream.readableHighWaterMark) this.look();
    else watched.leaveToReader();
  }

  failed(error: unknown): void {
    // Whoever closed the socket or shut the runtime down needs no telling.
    if (!hasCode(error, ['ERR_TIDEPOLL_CLOSED'])) this.watched.failed(error);
    else if (!this.stopped) this.watched.stream.destroy();
  }
}
