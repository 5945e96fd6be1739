import type { Either } from '../effect/either.js';
import { type IO, primitive } from '../effect/io.js';
import { AttemptLane } from './attempt-lane.js';
import { type Interest, unsupported } from './file-descriptor-poller.js';
import type { Registry } from './registry.js';
import { SelectorSource } from './selector-source.js';

/** The priority events of one descriptor, which a selector reports as if they were its input. */
export class PriorityRegistration extends SelectorSource {
  readonly reads = new AttemptLane(this, 'read');
  readonly writes = undefined;
  private readonly events: { take(): boolean };

  constructor(registry: Registry, fd: number, interest: Interest) {
    super(registry, fd);
    const watch = registry.selector.watchPriority?.(fd, interest, this);
    if (watch === undefined) throw unsupported('priority');
    this.events = watch;
    this.start(watch);
  }

  override get subject(): string {
    return `the priority watch of descriptor ${this.fd}`;
  }

  poll<S, A>(initial: S, attempt: (state: S, signaled: boolean) => IO<Either<S, A>>): IO<A> {
    return primitive(this.reads, initial, (state) => attempt(state as S, this.events.take()));
  }
}
