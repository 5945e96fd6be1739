import { captureContext } from '../effect/async-context.js';
import { IO } from '../effect/io.js';
import type { RuntimeHandle } from '../effect/scheduler.js';
import { tidepollError } from '../errors.js';
import { hasCode } from '../net/failures.js';
import { nextTick } from '../runtime/host-timers.js';
import type { Done } from '../stream/duplex-adapter.js';
import { ConnectionAdapter } from './connection-adapter.js';
import { EndWatcher } from './end-watcher.js';
import type { OpenStream } from './open-descriptor.js';
import { runFiber } from './run-fiber.js';

const ENDINGS: readonly unknown[] = ['end', 'error', 'close'];

/**
 * The adapter of `socketStream` and `descriptorStream`. What they are given is the caller's too, so
 * they take no bytes before their consumer asks, and keep no process alive that waits for nothing.
 */
export class LazyAdapter extends ConnectionAdapter {
  /** Set where no release destroys the stream before its socket closes, so that a read finds out. */
  closesQuietly = false;
  private runtimeHandle: RuntimeHandle | undefined = undefined;
  private opened: OpenStream | undefined = undefined;
  private endWatcher: EndWatcher | undefined = undefined;
  /** Whether somebody can be waiting for what the peer does next. */
  private awaited = false;

  /** Without `looksAhead`, an unread stream starts to watch for the peer's end only after its own. */
  open(runtimeHandle: RuntimeHandle, opened: OpenStream, looksAhead: boolean): void {
    this.runtimeHandle = runtimeHandle;
    this.opened = opened;
    this.context = captureContext();
    this.attach(opened.stream);
    if (!this.stream.readable) return;
    this.endWatcher = new EndWatcher(opened.stream, this);
    this.stream.on('newListener', (event) => {
      if (ENDINGS.includes(event)) this.noteAwaited();
    });
    // A consumer that is there from the start has asked by then.
    if (looksAhead) nextTick(() => this.lookAhead());
  }

  override read(): void {
    if (this.endWatcher !== undefined) this.leaveToReader();
    super.read();
  }

  override end(done: Done): void {
    super.end(done);
    this.noteAwaited();
    this.lookAhead();
  }

  /** Ends the watch for the peer's end. From now on a wait is a reader's, and counts. */
  leaveToReader(): void {
    this.endWatcher?.stop();
    this.endWatcher = undefined;
    this.noteAwaited();
  }

  destroy(error: Error | null, done: Done): void {
    this.endWatcher?.stop();
    const answerWrite = this.detach();
    const finish = (failure?: unknown): void => {
      answerWrite?.(error ?? tidepollError('CLOSED', 'the stream was destroyed during the write'));
      done(error ?? (failure as Error));
    };
    try {
      const closing = this.opened?.closeNow() ?? IO.unit;
      if (closing === IO.unit) nextTick(finish);
      else
        runFiber(this.runtimeHandle as RuntimeHandle, closing, (end) =>
          finish('error' in end && end.error),
        );
    } catch (failure) {
      nextTick(finish, failure);
    }
  }

  override failed(error: unknown): void {
    const isClosed = hasCode(error, ['ERR_TIDEPOLL_CLOSED']);
    // Only its runtime's shutdown releases a descriptor under a read, and that cancels all that waits.
    const isShutdown = isClosed && this.socket === undefined;
    if (isClosed && this.closesQuietly) this.context.runInAsyncScope(() => this.stream.destroy());
    super.failed(
      isShutdown ? tidepollError('CANCELED', 'the runtime was shut down', error) : error,
    );
  }

  protected override updateReference(): void {
    this.bytes?.registration.keepAlive(
      this.referenced && (this.awaited || !this.endWatcher?.busy),
      true,
    );
  }

  private noteAwaited(): void {
    this.awaited = true;
    this.updateReference();
  }

  private lookAhead(): void {
    const { endWatcher, stream } = this;
    if (endWatcher === undefined || stream.readableFlowing) return;
    // Held bytes would lose their bounds.
    if (this.bytes?.transport.keepsBounds) stream.read(0);
    else endWatcher.look();
    this.updateReference();
  }
}
