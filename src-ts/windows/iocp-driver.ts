/**
 * Named pipes and handles cannot be polled. The addon waits for them, and tells of them through one
 * socket for each runtime, the waker, which any polling system can watch.
 */
import { NO_CONTEXT } from '../effect/async-context.js';
import { RunningFiber } from '../effect/fiber.js';
import type { IO } from '../effect/io.js';
import { Exit } from '../effect/outcome.js';
import type { RuntimeHandle, Scheduler } from '../effect/scheduler.js';
import { runtimeShutDown, systemError } from '../errors.js';
import { openRegistrationNow } from '../io/open-registration.js';
import { AGAIN, operationOf, waitOrFail } from '../io/operation.js';
import type { Registration } from '../io/registration.js';
import { type NativeIocpDriver, windowsAddon } from './addon.js';

/** A pipe, a listener or a wait. */
export interface IocpMember {
  /** What blocked may be worth trying again. */
  notify(): void;
  /** Nobody will call `notify` for the waits that there are. */
  failWaits(error: unknown): void;
  /** The runtime has been shut down, which has closed it. */
  shutDown(): void;
}

const drivers = new WeakMap<Scheduler, IocpDriver>();
const keys = new Uint32Array(256);

/** The members of one runtime. A fiber listens to the waker for as long as one of them is awaited. */
export class IocpDriver {
  readonly native: NativeIocpDriver = new (windowsAddon().WindowsDriver)();
  readonly runtimeHandle: RuntimeHandle;
  private readonly waker: number;
  /** By the addon's key. */
  private readonly byKey = new Map<number, IocpMember>();
  private readonly members = new Set<IocpMember>();
  /** The waker's, while there are members. */
  private registration: Registration | undefined = undefined;
  private listening: RunningFiber | undefined = undefined;
  private waits = 0;
  /** Those of the waits that keep the process alive. */
  private holds = 0;

  static of({ scheduler }: RuntimeHandle): IocpDriver {
    const driver = drivers.get(scheduler) ?? new IocpDriver(scheduler);
    drivers.set(scheduler, driver);
    return driver;
  }

  private constructor(scheduler: Scheduler) {
    this.runtimeHandle = { scheduler, blocksHost: false };
    this.waker = this.native.open();
    if (this.waker < 0) throw systemError(this.waker, 'socket');
    scheduler.atClose(() => {
      for (const member of this.members) member.shutDown();
      this.native.close();
    });
  }

  join(member: IocpMember): void {
    this.registration ??= openRegistrationNow(this.runtimeHandle, this.waker, { reads: true });
    this.members.add(member);
  }

  /** Has the notices for `key` go to `member`. */
  assign(key: number, member: IocpMember): void {
    this.byKey.set(key, member);
  }

  /** Closes what `key` names. `member` must have no wait left. */
  leave(member: IocpMember, key: number): void {
    if (this.byKey.delete(key)) this.native.release(key);
    if (!this.members.delete(member) || this.members.size > 0) return;
    this.stopListening();
    this.registration?.release(() => {});
    this.registration = undefined;
  }

  /** Adds to the number of waits, and to that of those which keep the process alive. */
  count(waits: number, holds: number): void {
    this.waits += waits;
    this.holds += holds;
    const { registration } = this;
    if (registration === undefined) return;
    registration.keepAlive(this.holds > 0, false);
    if (this.waits === 0) this.stopListening();
    else this.listening ??= this.fork(registration.reads.perform(this.dispatching), this.listened);
  }

  /** Runs `io` in a fiber that a shutdown cancels last, since finalizers may still use their pipes. */
  fork(io: IO<unknown>, ended: (fiber: RunningFiber) => void = () => {}): RunningFiber {
    const fiber = new RunningFiber(this.runtimeHandle, io, { ended }, undefined, NO_CONTEXT);
    fiber.observed = true;
    return fiber;
  }

  /** It never ends by itself: whoever ends the last wait cancels it. */
  private readonly dispatching = operationOf<never>(() => {
    const count = this.native.take(keys);
    if (count < 0) return waitOrFail(count, 'read');
    for (const key of keys.subarray(0, count)) this.byKey.get(key)?.notify();
    return AGAIN;
  });

  private readonly listened = (fiber: RunningFiber): void => {
    if (fiber !== this.listening) return;
    const error = fiber.exit === Exit.Errored ? fiber.value : runtimeShutDown();
    for (const member of this.members) member.failWaits(error);
    this.listening = undefined;
  };

  private stopListening(): void {
    const { listening } = this;
    this.listening = undefined;
    listening?.requestCancel();
  }
}
