import type { IO } from '../effect/io.js';
import type { RuntimeHandle } from '../effect/scheduler.js';
import type { Direction } from '../io/attempts.js';
import { SignaledRegistration } from '../io/signaled-registration.js';
import { IocpDriver, type IocpMember } from './iocp-driver.js';

/** The registration of one member of a driver. Its release closes that member. */
export class IocpRegistration extends SignaledRegistration implements IocpMember {
  readonly driver: IocpDriver;
  /** The addon's name for it, or 0 until it has one. */
  key = 0;
  override closedByShutdown = false;
  private readonly waiting = { read: false, write: false };
  private readonly holding = { read: true, write: true };

  constructor(runtimeHandle: RuntimeHandle, subject: string) {
    super(subject, runtimeHandle);
    this.driver = IocpDriver.of(runtimeHandle);
    this.driver.join(this);
  }

  assign(key: number): this {
    this.key = key;
    this.driver.assign(key, this);
    return this;
  }

  notify(): void {
    this.reads.notify();
    this.writes.notify();
  }

  failWaits(error: unknown): void {
    if (this.waiting.read) this.reads.failHolder(error);
    if (this.waiting.write) this.writes.failHolder(error);
  }

  shutDown(): void {
    this.closedByShutdown = true;
    this.release(() => {});
  }

  override waitStarted(direction: Direction): void {
    this.waiting[direction] = true;
    this.driver.count(1, Number(this.holding[direction]));
  }

  override waitEnded(direction: Direction): void {
    this.waiting[direction] = false;
    this.driver.count(-1, -Number(this.holding[direction]));
  }

  override keepAlive(reads: boolean, writes: boolean): void {
    const before = this.holds;
    this.holding.read = reads;
    this.holding.write = writes;
    if (this.holds !== before) this.driver.count(0, this.holds - before);
  }

  override release(after: () => void): IO<void> {
    return super.release(() => {
      this.driver.leave(this, this.key);
      after();
    });
  }

  private get holds(): number {
    const { waiting, holding } = this;
    return Number(waiting.read && holding.read) + Number(waiting.write && holding.write);
  }
}
