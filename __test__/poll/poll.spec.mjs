// What the portable cases cannot show: other kinds of descriptor, and the arguments of JavaScript.

import { closeSync, existsSync, openSync } from 'node:fs';
import { join } from 'node:path';
import { inspect } from 'node:util';
import test from 'ava';
import { createRuntime, SleepSystem } from 'tidepoll';
import { close, pipe } from 'tidepoll/os';
import { DISCONNECT, includeDir, Poll, PRIORITIZED, READABLE, WRITABLE } from 'tidepoll/poll';
import { Simulation } from 'tidepoll/testing';
import { sockets } from '../driver/support.mjs';
import {
  expectNoSpin,
  fifo,
  isBlocking,
  receiveData,
  receiveError,
  receiveUrgent,
  refusedSocket,
  sendUrgent,
  tcpPair,
  testOnAnyLinuxSystem,
  testOnLinux,
} from '../readiness/support.mjs';
import { testOnEachSystem } from '../support/systems.mjs';
import { next, send, silence, until } from './support.mjs';
import { WrappingSystem } from './systems.mjs';

const INVALID = 'ERR_TIDEPOLL_INVALID_ARGUMENT';

test('includeDir has the header', (t) => t.true(existsSync(join(includeDir, 'tidepoll.h'))));

test('bad arguments are named', (t) => {
  const [fd] = sockets(t).pair();
  t.throws(() => new Poll('3'), { code: INVALID, message: /^fd must be/ });
  t.throws(() => new Poll(fd, { unref: true }), { code: INVALID, message: /"unref"/ });
  t.throws(() => new Poll(fd, { runtime: {} }), { code: INVALID, message: /options.runtime/ });
  const poll = new Poll(fd);
  for (const events of [undefined, 1.5, 1n, 2 ** 32 + 1]) {
    t.throws(() => poll.start(events, () => {}), { code: INVALID, message: /^events must be/ });
  }
  t.throws(() => poll.start(READABLE), { code: INVALID, message: /^callback must be/ });
  t.deepEqual([poll.unref().hasRef(), poll.ref().hasRef()], [false, true]);
  poll[Symbol.dispose]();
  t.throws(() => poll.start(READABLE, () => {}), { code: 'ERR_TIDEPOLL_CLOSED' });
  t.is(inspect(poll), `Poll { fd: ${fd}, started: false, closed: true }`);
});

test('a system without descriptors is refused', (t) => {
  const runtime = createRuntime({ system: SleepSystem });
  t.throws(() => new Poll(0, { runtime }), { code: 'ERR_TIDEPOLL_UNAVAILABLE' });
});

test('it polls simulated descriptors', async (t) => {
  const simulation = new Simulation();
  const runtime = createRuntime({ system: simulation.system });
  const { reader, writer } = simulation.pipe();
  const events = next(new Poll(reader, { runtime }), READABLE | DISCONNECT);
  simulation.close(writer);
  t.is(await events, READABLE | DISCONNECT);
  await runtime.shutdown();
});

testOnEachSystem('a wait takes no fiber, and a stop releases at once', (t, runtime) => {
  const poll = new Poll(sockets(t).pair()[0], { runtime });
  poll.start(READABLE, () => t.fail());
  t.like(runtime.metrics(), { fibers: 0, registrations: 1, waitsOutstanding: 1 });
  poll.stop();
  t.like(runtime.metrics(), { fibers: 0, registrations: 0, waitsOutstanding: 0 });
});

testOnAnyLinuxSystem('either end of a pipe sees the other close', async (t, runtime) => {
  for (const [ours, theirs, event] of [
    ['reader', 'writer', READABLE],
    ['writer', 'reader', WRITABLE],
  ]) {
    const ends = pipe();
    const poll = new Poll(ends[ours], { runtime });
    const disconnected = next(poll, DISCONNECT);
    await silence();
    close(ends[theirs]);
    t.is(await disconnected, DISCONNECT);
    t.is(await next(poll, event), event);
    close(ends[ours]);
  }
});

testOnAnyLinuxSystem(
  'the descriptor is non-blocking from the constructor on',
  async (t, runtime) => {
    const { fd } = fifo(t);
    t.true(isBlocking(fd));
    const poll = new Poll(fd, { runtime });
    t.false(isBlocking(fd));
    await next(poll, WRITABLE);
    t.false(isBlocking(fd));
  },
);

testOnAnyLinuxSystem('a regular file is always ready', async (t, runtime) => {
  const fd = openSync(process.execPath, 'r');
  t.is(await next(new Poll(fd, { runtime }), READABLE | DISCONNECT), READABLE);
  closeSync(fd);
});

testOnAnyLinuxSystem('an error that lasts does not spin, nor hide data', async (t, runtime) => {
  const { fd, refuse, deliver } = await refusedSocket(runtime);
  await refuse();
  const poll = new Poll(fd, { runtime });
  const seen = [];
  poll.start(READABLE | DISCONNECT, (error, events) =>
    seen.push(error ?? receiveData(fd) ?? events),
  );
  await until(() => seen.length > 0);
  await expectNoSpin(t, runtime, () => seen.length);
  await deliver('tide');
  await until(() => seen.includes('tide'));
  poll.close();
  t.deepEqual(new Set(seen), new Set([READABLE, 'tide']));
  t.is(receiveError(fd), 'x');
});

async function urgentData(t, runtime) {
  const [fd, peer] = await tcpPair(runtime);
  const poll = new Poll(fd, { runtime });
  const calls = [];
  poll.start(PRIORITIZED, (error, events) => {
    if (calls.push(error ?? events) === 3) calls.push(receiveUrgent(fd));
  });
  send(peer, 'ordinary');
  await silence();
  t.deepEqual(calls, []);
  sendUrgent(peer, '!');
  await until(() => calls.length >= 3);
  await silence();
  poll.close();
  t.deepEqual(calls, [PRIORITIZED, PRIORITIZED, PRIORITIZED, '!']);
}

testOnLinux('urgent data is PRIORITIZED until it has been read', urgentData);
if (process.platform === 'linux') {
  const wrapping = [{ name: 'wrapping', system: WrappingSystem }];
  testOnEachSystem('urgent data is PRIORITIZED until it has been read', urgentData, wrapping);
}

test('a system without priority events refuses them at the start', async (t) => {
  const simulation = new Simulation();
  const runtime = createRuntime({ system: simulation.system });
  const poll = new Poll(simulation.pipe().reader, { runtime });
  t.throws(() => poll.start(READABLE | PRIORITIZED, () => {}), {
    code: 'ERR_TIDEPOLL_UNAVAILABLE',
  });
  t.is(runtime.metrics().registrations, 0);
  await runtime.shutdown();
});
