// Many connections whose reads one poll wakes, with a way to step in at each stage of their batch.

import assert from 'node:assert/strict';
import test from 'ava';
import { IO, Scope } from 'tidepoll';
import { connect, listen } from 'tidepoll/net';
import { read, WOULD_BLOCK, write } from 'tidepoll/os';
import { testOnEachSystem } from '../support/systems.mjs';
import { isLinux, isWine, LOOPBACK, scoped } from './support.mjs';

const TICK = 0.005;

/**
 * As `scenario`, and the body also gets `gather`. So that a slow machine batches as a fast one does,
 * the clock moves by a `TICK` for each look, and when the body adds to `t.context.clock.time`.
 *
 * An `exact` scenario counts on one poll for all that was sent before it, in that order. That holds
 * where loopback delivers inside the sender's call.
 */
export function crowdScenario(title, body, { exact = false, skip } = {}) {
  if (skip) return test.skip(`${title} (${skip})`, () => {});
  if (exact && !isLinux && !isWine) {
    return test.skip(`${title} (this loopback does not deliver inside the sender's call)`, () => {});
  }
  testOnEachSystem(title, (t, runtime) => {
    const clock = { time: performance.now() };
    performance.now = () => {
      clock.time += TICK;
      return clock.time;
    };
    t.teardown(() => delete performance.now);
    Object.assign(t.context, { clock, runtime });
    return runtime.runPromise(scoped(() => body(t, (...args) => gather(runtime, ...args))));
  });
}

/**
 * Opens `count` connections, and starts `handler(server, index)` on each. Gives the members once
 * every handler waits.
 */
function* gather(runtime, count, handler, options = { host: LOOPBACK }) {
  const listener = yield* listen(options);
  const members = [];
  while (members.length < count) {
    const client = yield* connect({ ...options, ...listener.address });
    members.push({ client, server: yield* listener.accept });
  }
  const scope = yield* Scope.make();
  const waits = runtime.metrics().waitsOutstanding + count;
  for (const [index, member] of members.entries()) {
    member.fiber = yield* scope.fork(IO.gen(() => handler(member.server, index)).attempt);
  }
  yield* cedeUntil(() => runtime.metrics().waitsOutstanding === waits);

  /**
   * Calls `act` on each member in one step, and ends when a poll has woken them all. The caller then
   * runs ahead of them: no read has been made. After one `IO.cede` the reads are made and the replies
   * are not.
   */
  const wake = (act = ({ client }, index) => say(client, `m${index}`)) =>
    IO.defer(() => {
      const goal = runtime.metrics().waitsCompleted + count;
      members.forEach(act);
      return cedeUntil(() => runtime.metrics().waitsCompleted >= goal);
    });
  return { members, wake };
}

/** Stays ready, and so ahead of the fibers that the next poll wakes, until `condition` holds. */
export function cedeUntil(condition) {
  return IO.defer(() => (condition() ? IO.unit : IO.cede.flatMap(() => cedeUntil(condition))));
}

/** Writes past the runtime, at once. */
export function say(socket, text) {
  assert.equal(write(socket.descriptor, Buffer.from(text)), text.length);
}

/** Takes what the kernel holds for `socket` right now. */
export function arrived(socket) {
  const buffer = Buffer.alloc(64);
  const length = read(socket.descriptor, buffer);
  return length === WOULD_BLOCK ? undefined : buffer.toString('utf8', 0, length);
}

/** One `read`, as text. */
export function readOnce(socket, size = 64) {
  const buffer = Buffer.alloc(size);
  return socket.read(buffer).map((length) => buffer.toString('utf8', 0, length));
}

/** A member's result: its handler's value, the code of its error, or 'canceled'. */
export function resultOf({ fiber }) {
  return fiber.join.map(({ tag, value }) => {
    if (tag === 'canceled') return tag;
    return value.tag === 'left' ? (value.value.code ?? value.value) : value.value;
  });
}

export const resultsOf = (members) => IO.parTraverse(members, resultOf);
