import { checkDescriptor } from '../checks.js';
import { IO, withFiber } from '../effect/io.js';
import type { RuntimeHandle } from '../effect/scheduler.js';
import type { Direction, Verdict } from './attempts.js';
import {
  FileDescriptorPoller,
  type FileDescriptorPollHandle,
  registerFileDescriptor,
  requirePoller,
} from './file-descriptor-poller.js';
import { type Poll, PolledRegistration } from './polled-registration.js';
import { interestOf, type Registration, type RegistrationKind } from './registration.js';
import { Registry, RegistryKey } from './registry.js';
import { SelectorRegistration } from './selector-registration.js';

const runningHandle = withFiber((fiber) => fiber.runtimeHandle);

/** Registers `fd` with the running system. The caller releases the registration, so it runs this masked. */
export function openRegistration(fd: number, kind: RegistrationKind): IO<Registration> {
  return runningHandle.flatMap((runtimeHandle): IO<Registration> => {
    const registry = registryOf(runtimeHandle);
    if (registry !== undefined)
      return IO.pure(new SelectorRegistration(runtimeHandle.scheduler, registry, fd, kind));
    return registerFileDescriptor(fd, interestOf(kind)).allocated.map(([handle, release]) => {
      const poll: Poll = (direction, attempt) => pollOn(handle, direction, attempt);
      return new PolledRegistration(`descriptor ${fd}`, () => runtimeHandle, poll, release);
    });
  });
}

/**
 * As {@link openRegistration}, outside any fiber. On a system that is not built on a selector, each wait
 * registers `fd` anew.
 */
export function openRegistrationNow(
  runtimeHandle: RuntimeHandle,
  fd: number,
  kind: RegistrationKind,
): Registration {
  const registry = registryOf(runtimeHandle);
  if (registry !== undefined)
    return new SelectorRegistration(runtimeHandle.scheduler, registry, fd, kind);
  const poll: Poll = (direction, attempt) => pollOnce(fd, direction, attempt);
  return new PolledRegistration(
    `descriptor ${checkDescriptor('a descriptor', fd)}`,
    () => runtimeHandle,
    poll,
  );
}

/** Registers `fd` with the running system for one operation. */
export function pollOnce(
  fd: number,
  direction: Direction,
  attempt: () => Verdict<undefined, void>,
): IO<void> {
  const interest = { reads: direction === 'read', writes: direction === 'write' };
  return registerFileDescriptor(fd, interest).use((handle) => pollOn(handle, direction, attempt));
}

/** Hands `attempt` to the poller, in `direction`. */
export function pollOn(
  handle: FileDescriptorPollHandle,
  direction: Direction,
  attempt: () => Verdict<undefined, void>,
): IO<void> {
  return handle[direction === 'read' ? 'pollReadRec' : 'pollWriteRec'](undefined, attempt);
}

/** The registry of a system that is built on a selector, unless another system stands before it. */
export function registryOf({ scheduler }: RuntimeHandle): Registry | undefined {
  const poller = requirePoller(scheduler.poller(FileDescriptorPoller));
  // A system that wraps another may answer any key with a poller of its own.
  const registry: unknown = scheduler.poller(RegistryKey);
  return registry instanceof Registry && registry.isBehind(poller) ? registry : undefined;
}
