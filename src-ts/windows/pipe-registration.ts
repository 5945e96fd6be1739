import type { RunningFiber } from '../effect/fiber.js';
import { IO } from '../effect/io.js';
import { NATIVE_WOULD_BLOCK } from '../native.js';
import { IocpRegistration } from './iocp-registration.js';

/** A pipe that has been ended is closed after this many milliseconds of silence, as in Node.js. */
const LINGER = 50;

/**
 * A pipe cannot be closed in one direction. So to end it is to wait until the peer has read all,
 * and then to close it once the peer has been silent for a moment.
 */
export class PipeRegistration extends IocpRegistration {
  private phase: 'open' | 'draining' | 'lingering' | 'over' = 'open';
  private timer: RunningFiber | undefined = undefined;

  end(): void {
    this.phase = 'draining';
    // Nobody need wait in a lane for the driver to go on listening.
    this.driver.count(1, 1);
    this.notify();
  }

  heard(): void {
    if (this.phase !== 'lingering') return;
    this.after(LINGER, () => {
      // Input that is unread holds it off, until the read that takes it.
      if (this.driver.native.hangUp(this.key) < 0) return;
      this.phase = 'over';
      this.notify();
    });
  }

  /** Calls `action` in a while, in place of the one that was to come. */
  after(milliseconds: number, action: () => void): void {
    this.timer?.requestCancel();
    this.timer = this.driver.fork(IO.sleep(milliseconds).flatMap(() => IO.delay(action)));
  }

  override notify(): void {
    super.notify();
    if (this.phase !== 'draining') return;
    if (this.driver.native.drain(this.key) === NATIVE_WOULD_BLOCK) return;
    this.enter('lingering');
    this.heard();
  }

  override failWaits(error: unknown): void {
    this.enter('over');
    super.failWaits(error);
  }

  override release(after: () => void): IO<void> {
    this.enter('over');
    this.timer?.requestCancel();
    return super.release(after);
  }

  private enter(phase: 'lingering' | 'over'): void {
    if (this.phase === 'draining') this.driver.count(-1, -1);
    this.phase = phase;
  }
}
