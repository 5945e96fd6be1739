import type { Either } from '../effect/either.js';
import { IO, needFunction, primitive } from '../effect/io.js';
import { type Attempter, AttemptLane } from './attempt-lane.js';
import {
  type FileDescriptorPollHandle,
  type Interest,
  notRegistered,
} from './file-descriptor-poller.js';
import { PriorityRegistration } from './priority.js';
import type { Registry } from './registry.js';
import { SelectorSource } from './selector-source.js';

/** The registration that `registerFileDescriptor` gives. */
export class PollHandle extends SelectorSource implements FileDescriptorPollHandle {
  readonly reads: AttemptLane | undefined;
  readonly writes: AttemptLane | undefined;
  /** Counts the errors and hang-ups, on a selector that reports none of them twice. */
  hangUps = 0;
  private readonly priority: PriorityRegistration | undefined;

  constructor(registry: Registry, fd: number, interest: Interest) {
    super(registry, fd);
    registry.checkAdmission(fd, interest);
    this.reads = interest.reads ? new AttemptLane(this, 'read') : undefined;
    this.writes = interest.writes ? new AttemptLane(this, 'write') : undefined;
    // First, since any other look at the descriptor can use up a priority event that is pending.
    this.priority = interest.priority
      ? new PriorityRegistration(registry, fd, interest)
      : undefined;
    try {
      if (interest.reads || interest.writes)
        this.start(registry.selector.watch(fd, interest, this));
    } catch (error) {
      this.unregister();
      throw error;
    }
  }

  pollReadRec<S, A>(initial: S, attempt: (state: S) => IO<Either<S, A>>): IO<A> {
    if (this.reads === undefined) return this.notRegistered('reads');
    return (
      needFunction('pollReadRec', attempt) ?? primitive(this.reads, initial, attempt as Attempter)
    );
  }

  pollWriteRec<S, A>(initial: S, attempt: (state: S) => IO<Either<S, A>>): IO<A> {
    if (this.writes === undefined) return this.notRegistered('writes');
    return (
      needFunction('pollWriteRec', attempt) ?? primitive(this.writes, initial, attempt as Attempter)
    );
  }

  pollPriorityRec<S, A>(
    initial: S,
    attempt: (state: S, signaled: boolean) => IO<Either<S, A>>,
  ): IO<A> {
    if (this.priority === undefined) return this.notRegistered('priority');
    return needFunction('pollPriorityRec', attempt) ?? this.priority.poll(initial, attempt);
  }

  setKeepAlive(keepsAlive: boolean): void {
    this.keepAlive(keepsAlive, keepsAlive);
    this.priority?.keepAlive(keepsAlive, keepsAlive);
  }

  override hungUp(): void {
    if (this.registry.owning !== undefined) this.hangUps++;
    super.hungUp();
  }

  unregister(): void {
    try {
      this.registry.remove(this);
    } finally {
      if (this.priority !== undefined) this.registry.remove(this.priority);
    }
  }

  private notRegistered(direction: string): IO<never> {
    return IO.raiseError(notRegistered(this.fd, direction));
  }
}
