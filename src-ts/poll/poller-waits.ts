import { Conditions } from '../effect/conditions.js';
import { type Observer, RunningFiber } from '../effect/fiber.js';
import { IO } from '../effect/io.js';
import { Exit } from '../effect/outcome.js';
import type { RuntimeHandle } from '../effect/scheduler.js';
import { runtimeShutDown } from '../errors.js';
import { BLOCKED, DONE, type Verdict } from '../io/attempts.js';
import {
  checkSupport,
  FileDescriptorPoller,
  type FileDescriptorPollHandle,
  notRegistered,
  requirePoller,
} from '../io/file-descriptor-poller.js';
import { pollOn } from '../io/open-registration.js';
import { Outlook, type Probe } from '../io/probe.js';
import { PRIORITIZED, READABLE, WRITABLE } from './events.js';
import { WAITS, type Wait, type WaitListener, type Waits } from './waits.js';

/** The waits of a system that offers only `FileDescriptorPoller`. A fiber holds the registration. */
export class PollerWaits implements Waits, Observer {
  readonly levelTriggered = true;
  readonly hangUps = 0;
  private pending = 0;
  private signaled = false;
  private keepsAlive = true;
  private closed = false;
  private handle: FileDescriptorPollHandle | undefined = undefined;
  private readonly conditions = new Conditions();
  private readonly fiber: RunningFiber;

  constructor(
    runtimeHandle: RuntimeHandle,
    private readonly probe: Probe,
    private readonly fd: number,
    readonly mask: number,
    private readonly listener: WaitListener,
  ) {
    const poller = requirePoller(runtimeHandle.scheduler.poller(FileDescriptorPoller));
    const interest = {
      reads: (mask & READABLE) !== 0,
      writes: (mask & WRITABLE) !== 0,
      priority: (mask & PRIORITIZED) !== 0,
    };
    checkSupport(poller, interest);
    const serving = IO.defer(() =>
      poller.registerFileDescriptor(fd, interest).use((handle) => this.serve(handle)),
    );
    this.fiber = new RunningFiber(runtimeHandle, serving.named(`poll of descriptor ${fd}`), this);
  }

  start(wait: Wait): void {
    this.pending |= wait;
    this.conditions.changed();
  }

  takePriority(): boolean {
    const { signaled } = this;
    this.signaled = false;
    return signaled;
  }

  setKeepAlive(keepsAlive: boolean): void {
    this.keepsAlive = keepsAlive;
    this.handle?.setKeepAlive?.(keepsAlive);
  }

  close(): void {
    this.closed = true;
    this.fiber.requestCancel();
  }

  ended(fiber: RunningFiber): void {
    if (this.closed) return;
    fiber.observed = true;
    this.listener.failed(fiber.exit === Exit.Errored ? fiber.value : runtimeShutDown());
  }

  private serve(handle: FileDescriptorPollHandle): IO<never> {
    this.handle = handle;
    this.setKeepAlive(this.keepsAlive);
    const repeat = (wait: Wait): IO<never> =>
      this.conditions
        .until(() => (this.pending & wait) !== 0)
        .flatMap(() => this.once(handle, wait))
        .map(() => this.endWait(wait)).forever;
    return WAITS.filter((wait) => this.mask & wait)
      .map(repeat)
      .reduce((others, one) => IO.race(others, one));
  }

  private endWait(wait: Wait): void {
    this.pending &= ~wait;
    if (!this.closed) this.listener.woken(wait, false);
  }

  private once(handle: FileDescriptorPollHandle, wait: Wait): IO<void> {
    if (wait === PRIORITIZED) {
      const once = handle.pollPriorityRec?.(undefined, (_, signaled) => {
        this.signaled ||= signaled;
        return signaled ? DONE : BLOCKED;
      });
      return once ?? IO.raiseError(notRegistered(this.fd, 'priority'));
    }
    const direction = wait === READABLE ? 'read' : 'write';
    const attempt = (): Verdict<undefined, void> =>
      this.closed || this.probe.outlook(this.fd, direction) === Outlook.Blocked ? BLOCKED : DONE;
    return pollOn(handle, direction, attempt);
  }
}
