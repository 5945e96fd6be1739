import { constants } from 'node:os';
import type { RuntimeHandle } from '../effect/scheduler.js';
import { invalidArgument } from '../errors.js';
import { backOff } from '../io/back-off.js';
import { completionOf } from '../io/completion.js';
import { openRegistrationNow } from '../io/open-registration.js';
import { operationOf, WAIT } from '../io/operation.js';
import type { Registration } from '../io/registration.js';
import { NATIVE_WOULD_BLOCK, native } from '../native.js';
import { clearHostTimeout, type HostTimer, setHostTimeout } from '../runtime/host-timers.js';
import { encodeAddress, Family, RECORD_SIZE } from './address.js';
import { DatagramReceiver, type Recipient } from './datagram-receiver.js';
import { SocketDescriptor, SocketType } from './descriptor.js';
import { succeeded } from './failures.js';

/** Whoever the socket calls. */
export interface DatagramListener extends Recipient {
  /** The peer that was full has room, or has gone. */
  writable(): void;
}

const { EAGAIN, EBADF, ENOBUFS } = constants.errno;

/** After so many sends in a row have gone through, congestion counts as over. */
const CALM = 64;

const oneSize = new Uint32Array(1);

/**
 * A Unix datagram socket for callbacks. Each call is made at once, and gives 0 or more, or a negative
 * errno. Its file is left in place at the close.
 */
export class CallbackDatagramSocket {
  private readonly own: SocketDescriptor;
  private readonly registration: Registration;
  private readonly receiver: DatagramReceiver;
  /** Most senders have one destination, which is then encoded once. */
  private destination: string | undefined = undefined;
  private readonly record = Buffer.alloc(RECORD_SIZE);
  private closed = false;
  private keepsAlive = true;
  /**
   * Watches for room, but only while the peer is often full. Linux reports room each time that the
   * peer takes a datagram, which would wake a sender once for each.
   */
  private room: Registration | undefined = undefined;
  private successes = 0;
  private refusals = 0;
  private pause: HostTimer | undefined = undefined;
  private readonly announce = (): void => {
    this.pause = undefined;
    if (!this.closed) this.owner.writable();
  };
  /** If the wait fails, the next send says why. */
  private readonly awaitsRoom = completionOf<void>(this.announce, this.announce);

  constructor(
    private readonly runtimeHandle: RuntimeHandle,
    private readonly owner: DatagramListener,
  ) {
    const number = succeeded(native().socketOpen(Family.Unix, SocketType.Datagram), 'socket');
    this.own = new SocketDescriptor(number, Family.Unix, SocketType.Datagram, false);
    try {
      this.registration = openRegistrationNow(runtimeHandle, number, 'receiver');
    } catch (error) {
      this.own.close();
      throw error;
    }
    this.receiver = new DatagramReceiver(this.own, this.registration.reads, owner);
  }

  /** The descriptor, or -1 once it is closed. */
  get descriptor(): number {
    return this.closed ? -1 : this.own.number;
  }

  bind(path: string): number {
    const { descriptor } = this;
    return descriptor < 0 ? -EBADF : native().socketBind(descriptor, recordOf(path));
  }

  connect(path: string): number {
    const { descriptor } = this;
    if (descriptor < 0) return -EBADF;
    return native().socketStartConnect(descriptor, recordOf(path));
  }

  /** Sends to the peer. If that is full it gives `NATIVE_WOULD_BLOCK`, and `writable` follows. */
  send(bytes: Uint8Array): number {
    const status = this.descriptor < 0 ? -EBADF : this.own.write(bytes, bytes.length);
    if (status === NATIVE_WOULD_BLOCK) this.awaitRoom();
    else if (status === -ENOBUFS) {
      // This is how the BSDs refuse, and no event of theirs tells when there is room.
      this.announceAfterPause();
      return NATIVE_WOULD_BLOCK;
    } else {
      this.refusals = 0;
      if (this.room !== undefined && ++this.successes >= CALM) this.stopWatchingRoom();
    }
    return status;
  }

  sendTo(bytes: Uint8Array, path: string): number {
    const { descriptor, record } = this;
    if (descriptor < 0) return -EBADF;
    if (path !== this.destination || path === undefined) recordOf(path, record);
    this.destination = path;
    oneSize[0] = bytes.length;
    const status = native().socketSendBatch(descriptor, bytes, 0, oneSize, record, 0, 1);
    return status === NATIVE_WOULD_BLOCK ? -EAGAIN : status;
  }

  /** Says whether the socket keeps the process alive, as it does at first. */
  keepAlive(keeps: boolean): void {
    if (this.closed) return;
    this.keepsAlive = keeps;
    for (const registration of [this.registration, this.room])
      registration?.keepAlive(keeps, keeps);
  }

  close(): void {
    if (this.closed) return;
    const { own, registration, room } = this;
    this.closed = true;
    this.receiver.stop();
    this.awaitsRoom.cancel();
    clearHostTimeout(this.pause);
    const release = (): void => void registration.release(() => own.close());
    if (room === undefined) release();
    else room.release(release);
  }

  private awaitRoom(): void {
    this.successes = 0;
    if (this.awaitsRoom.busy) return;
    try {
      this.room ??= openRegistrationNow(this.runtimeHandle, this.own.number, { writes: true });
    } catch {
      // The process may be out of descriptors.
      this.announceAfterPause();
      return;
    }
    this.room.keepAlive(this.keepsAlive, this.keepsAlive);
    // An event can be spurious. The call that ends a connect tells whether a socket is writable.
    const look = () =>
      native().socketFinishConnect(this.own.number) === NATIVE_WOULD_BLOCK ? WAIT : undefined;
    this.room.writes.submit(operationOf(look), this.awaitsRoom);
  }

  private announceAfterPause(): void {
    this.pause ??= setHostTimeout(this.announce, backOff(this.refusals++));
    if (!this.keepsAlive) this.pause.unref();
  }

  private stopWatchingRoom(): void {
    if (this.awaitsRoom.busy) return;
    this.room?.release(() => {});
    this.room = undefined;
  }
}

function recordOf(path: string, record?: Buffer): Buffer {
  if (typeof path !== 'string') throw invalidArgument('path', 'a path', path);
  return encodeAddress({ path }, record);
}
