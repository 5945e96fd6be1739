import { IO } from '../effect/io.js';
import type { RuntimeHandle } from '../effect/scheduler.js';
import { systemError } from '../errors.js';
import type { Direction } from '../io/attempts.js';
import type { Interest } from '../io/file-descriptor-poller.js';
import { openRegistration, openRegistrationNow, pollOnce } from '../io/open-registration.js';
import type { OperationLane } from '../io/operation-lane.js';
import { PolledRegistration } from '../io/polled-registration.js';
import type { Registration } from '../io/registration.js';
import { SignaledRegistration } from '../io/signaled-registration.js';
import type { FdTransport } from './fd-transport.js';

const READS: Interest = { reads: true };
const nothing = (): void => {};

/** One registration whose directions wait on different descriptors. */
export class SplitRegistration implements Registration {
  readonly reads: OperationLane;
  readonly closedByShutdown = false;

  /** `writes` is one of the lanes of `second`. */
  constructor(
    private readonly first: Registration,
    private readonly second: Registration,
    readonly writes: OperationLane,
  ) {
    this.reads = first.reads;
  }

  keepAlive(reads: boolean, writes: boolean): void {
    this.first.keepAlive(reads, reads);
    this.second.keepAlive(writes, writes);
  }

  release(after: () => void): IO<void> {
    let left = 2;
    const count = (): void => {
      if (--left === 0) after();
    };
    return this.first.release(count).guarantee(this.second.release(count));
  }
}

/** Registers what `transport` waits on with the running system. Run it masked. */
export function openFdRegistration(transport: FdTransport, interest: Interest): IO<Registration> {
  return IO.defer(() => {
    const [first, second] = waitDescriptors(transport, interest);
    if (!transport.native.hasWaker()) return openRegistration(first, interest);
    return openRegistration(first, READS).flatMap((one) =>
      (second === first ? IO.pure(one) : openRegistration(second, READS))
        .onError(() => one.release(nothing))
        .map((other) => ofWakers(interest, one, other)),
    );
  });
}

/** As {@link openFdRegistration}, outside any fiber. */
export function openFdRegistrationNow(
  runtimeHandle: RuntimeHandle,
  transport: FdTransport,
  interest: Interest,
): Registration {
  const [first, second] = waitDescriptors(transport, interest);
  if (!transport.native.hasWaker()) return openRegistrationNow(runtimeHandle, first, interest);
  const one = openRegistrationNow(runtimeHandle, first, READS);
  try {
    return ofWakers(
      interest,
      one,
      second === first ? one : openRegistrationNow(runtimeHandle, second, READS),
    );
  } catch (error) {
    one.release(nothing);
    throw error;
  }
}

/** A registration that registers only while an operation waits, so that it belongs to no one runtime. */
export function transientFdRegistration(
  transport: FdTransport,
  subject: string,
  home: () => RuntimeHandle,
): Registration {
  const { native } = transport;
  // On Windows a thread's read would go on, and hold up a child that inherits the handle.
  const withdraw = IO.delay(() => registration.reads.busy || native.withdraw());
  const registration: Registration = new PolledRegistration(subject, home, (direction, attempt) => {
    const fd = waitDescriptor(transport, direction);
    const waiting = pollOnce(fd, native.hasWaker() ? 'read' : direction, attempt);
    return direction === 'read' ? waiting.onCancel(withdraw) : waiting;
  });
  return registration;
}

/** A waker signals a possible write, too, by becoming readable. */
function ofWakers(
  { reads, writes }: Interest,
  first: Registration,
  second: Registration,
): Registration {
  // A direction that is not open fails at its first attempt, and needs nothing to wait on.
  const forReads = reads ? first : new SignaledRegistration('the stream', first.reads);
  const forWrites = writes ? second : new SignaledRegistration('the stream', first.reads);
  return new SplitRegistration(forReads, forWrites, forWrites.reads);
}

/** For reads and for writes. They are the same if only one direction is wanted. */
function waitDescriptors(transport: FdTransport, { reads, writes }: Interest): [number, number] {
  const first = waitDescriptor(transport, reads ? 'read' : 'write');
  return [first, reads && writes ? waitDescriptor(transport, 'write') : first];
}

function waitDescriptor({ native, name }: FdTransport, direction: Direction): number {
  const fd = native.waitDescriptor(direction === 'read');
  if (fd < 0) throw systemError(fd, direction, name);
  return fd;
}
