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
  private readonly waits = { read: false, write: false };
  private keepsAlive = { read: true, write: true };

  constructor(private readonly plain: Registration) {
    super('a TLS connection', plain.reads);
    this.passOn();
  }

  override waitStarted(direction: Direction): void {
    const lane = direction === 'read' ? this.reads : this.writes;
    if (lane.fiber?.runtimeHandle.blocksHost) throw needsHost();
    this.waits[direction] = true;
    this.passOn();
  }

  override waitEnded(direction: Direction): void {
    this.waits[direction] = false;
    this.passOn();
  }

  override keepAlive(read: boolean, write: boolean): void {
    this.keepsAlive = { read, write };
    this.passOn();
  }

  private passOn(): void {
    const { waits, keepsAlive } = this;
    const reading = waits.read && keepsAlive.read;
    // A read can need a write, as when the peer asks for new keys.
    this.plain.keepAlive(reading, reading || (waits.write && keepsAlive.write));
  }
}
