import type { RuntimeHandle } from '../../effect/scheduler.js';
import { completionOf } from '../../io/completion.js';
import { openRegistrationNow } from '../../io/open-registration.js';
import { operationOf, WAIT } from '../../io/operation.js';
import { Outlook } from '../../io/probe.js';
import type { Registration } from '../../io/registration.js';
import { native } from '../../native.js';
import type { SocketDescriptor } from '../descriptor.js';
import { RECORD } from './plaintext-queue.js';

/**
 * On Linux a writable socket has more than this share of its send buffer free (`sk_stream_min_wspace`
 * in include/net/sock.h). Other kernels promise less, so there libuv may still have to queue a write.
 */
const FREE_SHARE = 1 / 4;

/** What the kernel may charge for a write beside its bytes. */
const OVERHEAD = 1024;

/**
 * Keeps count of the room in the send buffer of a socket that Node writes.
 *
 * A write that libuv has queued cannot be withdrawn, and keeps the process alive whatever `unref` says.
 * So a write that does not fit waits in tidepoll's poller, where it can be canceled.
 */
export class SendBuffer {
  private room = 0;
  /** Open only while the buffer is full. */
  private registration: Registration | undefined = undefined;

  constructor(
    private readonly own: SocketDescriptor,
    private readonly runtimeHandle: RuntimeHandle,
    private readonly onRoom: () => void,
  ) {}

  /** Takes room for up to `wanted` bytes, and gives their number. After a 0, `onRoom` is called. */
  reserve(wanted: number): number {
    if (this.room < wanted) {
      if (this.registration !== undefined || (this.isFull() && this.watch())) return 0;
      const size = native().socketGetOption(this.own.number, 'sendBufferSize');
      this.room = Math.max(Math.floor(size * FREE_SHARE), RECORD);
    }
    const count = Math.min(wanted, this.room);
    this.room -= count + OVERHEAD;
    return count;
  }

  /** Ends the wait for room. */
  close(): void {
    this.registration?.release(() => {});
    this.registration = undefined;
  }

  private isFull(): boolean {
    return native().probeReady(this.own.number, true) === Outlook.Blocked;
  }

  /** Gives false if it cannot wait, as when descriptors have run out. libuv then queues the write. */
  private watch(): boolean {
    try {
      // Not as a socket of tidepoll's own, so the poller watches a duplicate, and leaves libuv its number.
      this.registration = openRegistrationNow(this.runtimeHandle, this.own.number, {
        writes: true,
      });
    } catch {
      return false;
    }
    const done = (): void => {
      this.close();
      this.onRoom();
    };
    const untilRoom = operationOf(() => (this.isFull() ? WAIT : undefined));
    // It outlasts a write that is canceled.
    this.registration.keepAlive(false, false);
    this.registration.writes.submit(untilRoom, completionOf(done, done));
    return true;
  }
}
