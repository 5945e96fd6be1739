import test from 'ava';
import { createRuntime, IO, MioSystem, Resource, SleepSystem } from 'tidepoll';
import { connect, listen } from 'tidepoll/net';
import { ask, background, codeOf, echo, readText, scoped, touch } from './support.mjs';

/** A runtime whose poller has only the public interface, and throws what `refusals` holds. */
function plainRuntime(t, refusals = []) {
  const plain = (poller) => ({
    registerFileDescriptor(fd, interest) {
      if (refusals.length > 0) return Resource.eval(IO.raiseError(refusals.pop()));
      return poller.registerFileDescriptor(fd, interest).map((handle) => ({
        pollReadRec: (state, attempt) => handle.pollReadRec(state, attempt),
        pollWriteRec: (state, attempt) => handle.pollWriteRec(state, attempt),
      }));
    },
  });
  const system = { ...MioSystem, makePoller: (...args) => plain(MioSystem.makePoller(...args)) };
  const reported = [];
  const runtime = createRuntime({ system, reportFailure: (error) => reported.push(error) });
  t.teardown(() => runtime.shutdown());
  return { runtime, reported };
}

test("sockets need only a poller's public interface, and release what they register", async (t) => {
  const { runtime } = plainRuntime(t);
  const exchange = scoped(function* () {
    const listener = yield* listen();
    yield* background(listener.serve(echo));
    return yield* ask(yield* connect(listener.address), 'plain');
  });
  t.is(await runtime.runPromise(exchange), 'plain');
  t.is(runtime.metrics().registrations, 0);
});

test('a connection that cannot be registered is closed and reported, and serve goes on', async (t) => {
  const refusals = [];
  const refusal = Object.assign(new Error('no room'), { code: 'ENOSPC', syscall: 'register' });
  const { runtime, reported } = plainRuntime(t, refusals);
  const exchange = scoped(function* () {
    const listener = yield* listen();
    const unlucky = yield* connect(listener.address);
    refusals.push(refusal);
    yield* background(listener.serve(echo));
    t.is(yield* readText(unlucky), '');
    return yield* ask(yield* connect(listener.address), 'served');
  });
  t.is(await runtime.runPromise(exchange), 'served');
  t.deepEqual(reported, [refusal]);
});

test('a system without descriptors says so', async (t) => {
  const runtime = createRuntime({ system: SleepSystem });
  t.teardown(() => runtime.shutdown());
  t.is(await runtime.runPromise(codeOf(touch(listen()))), 'ERR_TIDEPOLL_UNAVAILABLE');
});
