import { tidepollError } from '../../errors.js';
import type { Direction } from '../../io/attempts.js';
import type { Registration } from '../../io/registration.js';
import { SignaledRegistration } from '../../io/signaled-registration.js';

/** The error for TLS in a fiber of `runSync`. */
export function needsHost(): Error {
  const message = 'node:tls cannot go on while runSync blocks the thread; use runPromise';
  return tidepollError('DEADLOCK', message);
}

/**
 * Where the operations of a TLS connection wait. The socket underneath is read also while nobody
 * does, for session tickets and the like, so its waits keep the process alive only during these.
 */
export class TlsRegistration extends SignaledRegistration {
  private readWaits = false;
  private writeWaits = false;
  private readsKeepAlive = true;
  private writesKeepAlive = true;

  constructor(private readonly plain: Registration) {
    super('a TLS connection', plain.reads);
    this.passOn();
  }

  override waitStarted(direction: Direction): void {
    const lane = direction === 'read' ? this.reads : this.writes;
    if (lane.fiber?.runtimeHandle.blocksHost) throw needsHost();
    this.noteWait(direction, true);
  }

  override waitEnded(direction: Direction): void {
    this.noteWait(direction, false);
  }

  override keepAlive(read: boolean, write: boolean): void {
    this.readsKeepAlive = read;
    this.writesKeepAlive = write;
    this.passOn();
  }

  private noteWait(direction: Direction, waits: boolean): void {
    if (direction === 'read') this.readWaits = waits;
    else this.writeWaits = waits;
    this.passOn();
  }

  private passOn(): void {
    const reading = this.readWaits && this.readsKeepAlive;
    // A read can need a write, as when the peer asks for new keys.
    this.plain.keepAlive(reading, reading || (this.writeWaits && this.writesKeepAlive));
  }
}
