import assert from 'node:assert/strict';
import { left, right } from '../../effect/either.js';
import { IO } from '../../effect/io.js';
import { done } from '../../io/attempts.js';
import {
  FileDescriptorPoller,
  type FileDescriptorPollHandle,
  registerFileDescriptor,
} from '../../io/file-descriptor-poller.js';
import type { PollingSystem } from '../../runtime/polling-system.js';
import { isBlocking, send } from './descriptors.js';
import { failureOf, reading, settle } from './operation.js';
import { type Case, effectCase, READS, type Steps, type Supports, WINDOWS } from './rig.js';
import type { ContractOptions } from './suite.js';

type PriorityHandle = Required<Pick<FileDescriptorPollHandle, 'pollPriorityRec'>>;

const PRIORITY = { priority: true } as const;

/** What `system` says it supports. One that cannot be opened fails its cases when they run. */
export function supportsOf(system: PollingSystem): Supports {
  let data: unknown;
  try {
    data = system.makePollData();
  } catch {
    return {};
  }
  try {
    const poller = system.makePoller(FileDescriptorPoller, () => data);
    return (poller as FileDescriptorPoller | undefined)?.supports ?? {};
  } finally {
    system.closePollData(data);
  }
}

const lacks = (member: keyof Supports, supports: Supports): string | false =>
  !supports[member] && `the system does not support ${member}`;

const withoutUrgentData = (options: ContractOptions, _: unknown, supports: Supports) =>
  lacks('priority', supports) ||
  (options.sendUrgent === undefined && 'options.sendUrgent is not given');

function nextEvent(handle: PriorityHandle): IO<void> {
  return handle.pollPriorityRec(undefined, (_, signaled) =>
    IO.pure(signaled ? right(undefined) : left(undefined)),
  );
}

const isSignaled = (handle: PriorityHandle): IO<boolean> =>
  handle.pollPriorityRec(undefined, (_, signaled) => done(signaled));

/** Starts a wait for an event. `pending` checks that it has not ended, and `result` awaits that. */
function* waitingForEvent(handle: PriorityHandle): Steps<{ pending: IO<void>; result: IO<void> }> {
  let ended = false;
  const noteEnd = IO.delay(() => (ended = true));
  const fiber = yield* nextEvent(handle).attempt.guarantee(noteEnd).start;
  const pending = settle.map(() => assert.ok(!ended, 'the wait ended before any event'));
  yield* pending;
  const result = fiber.result.flatMap(({ tag, value }) =>
    tag === 'right' ? IO.unit : IO.raiseError(value),
  );
  return { pending, result };
}

/** What a system promises only if its poller lists it under `supports`. */
export const OPTIONAL: readonly Case[] = [
  effectCase(
    'urgent data is a priority event that stands, and other data is none',
    function* (rig) {
      const [near, far] = yield* rig.tcpPair();
      const handle = yield* registerFileDescriptor(near, { ...READS, ...PRIORITY });
      const event = yield* waitingForEvent(handle);
      yield* rig.expectWakeUp(handle, near, far);
      send(far, 'unread');
      yield* rig.expectSilence();
      yield* event.pending;
      rig.options.sendUrgent?.(far, '!');
      yield* event.result;
      yield* rig.expectSilence();
      assert.equal(yield* isSignaled(handle), true);
    },
    withoutUrgentData,
  ),

  effectCase(
    'a hang-up is signaled once, and a release fails the next wait for priority',
    function* (rig) {
      const [near, far] = rig.open.socketPair();
      const [handle, release] = yield* registerFileDescriptor(near, PRIORITY).allocated;
      const hangUp = yield* waitingForEvent(handle);
      rig.open.close(far);
      yield* hangUp.result;
      const next = yield* waitingForEvent(handle);
      yield* rig.expectSilence();
      yield* release;
      assert.equal((yield* failureOf(next.result)).code, 'ERR_TIDEPOLL_CLOSED');
      assert.equal(rig.runtime.metrics().registrations, 0);
    },
    (_options, _mode, supports) => lacks('priority', supports),
  ),

  effectCase(
    'keepBlockingMode leaves a descriptor blocking, and its wait still ends',
    function* (rig) {
      const fd = rig.open.blockingFifo();
      const handle = yield* registerFileDescriptor(fd, { ...READS, keepBlockingMode: true });
      assert.equal(isBlocking(fd), true);
      let sent = false;
      const wait = handle.pollReadRec(undefined, () => IO.pure(sent ? right(0) : left(undefined)));
      const sending = settle.map(() => (sent = send(fd, 'wake') === true));
      yield* IO.both(wait, sending);
      assert.equal(yield* reading(handle, fd).io, 'wake');
      assert.equal(isBlocking(fd), true);
    },
    (_options, _mode, supports) =>
      lacks('keepBlockingMode', supports) || (WINDOWS && "Winsock cannot read a socket's mode"),
  ),
];
