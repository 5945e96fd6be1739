import { execFile } from 'node:child_process';
import { setImmediate as nextTurn, setTimeout as pause } from 'node:timers/promises';
import { promisify } from 'node:util';
import test from 'ava';
import { read, write } from 'tidepoll/os';
import { WOULD_BLOCK, watchDescriptor } from 'tidepoll/promises';
import { receive, send, sockets, staysIdle, testOnAnySystem, waiting } from '../driver/support.mjs';

const CLOSED = { code: 'ERR_TIDEPOLL_CLOSED' };
const INVALID = { code: 'ERR_TIDEPOLL_INVALID_ARGUMENT' };

async function watchedPair(t, runtime, interest = { reads: true }) {
  const [fd, peer] = sockets(t).pair();
  return { fd, peer, watcher: await watchDescriptor(fd, { ...interest, runtime }) };
}

testOnAnySystem('readable waits for data, and again only once it is read', async (t, runtime) => {
  const { fd, peer, watcher } = await watchedPair(t, runtime);
  let text = '';
  const reading = (async () => {
    while (!text.endsWith('.')) {
      await watcher.readable();
      text += receive(fd, 1);
    }
  })();
  await staysIdle(t, runtime);
  t.is(text, '');
  send(peer, 'one byte at a time');
  await waiting(runtime, 1);
  send(peer, '.');
  await reading;
  t.is(text, 'one byte at a time.');
});

testOnAnySystem('readable resolves at the end of the stream', async (t, runtime) => {
  const { pair, shut } = sockets(t);
  const [fd, peer] = pair();
  const watcher = await watchDescriptor(fd, { reads: true, runtime });
  const readable = watcher.readable();
  await waiting(runtime, 1);
  shut(peer);
  await readable;
  t.is(receive(fd), '');
});

testOnAnySystem('pollWrite and pollRead carry more than the buffers hold', async (t, runtime) => {
  const { fd, peer, watcher } = await watchedPair(t, runtime, { writes: true });
  const peerWatcher = await watchDescriptor(peer, { reads: true, runtime });
  const sent = Buffer.alloc(16 * 2 ** 20, 'a pattern of 23 letters');
  const received = Buffer.alloc(sent.length);
  const pump = async (step) => {
    for (let done = 0; done < sent.length; ) done += await step(done);
  };
  const writing = pump((done) => watcher.pollWrite(() => write(fd, sent.subarray(done))));
  await waiting(runtime, 1);
  await pump((done) => peerWatcher.pollRead(() => read(peer, received.subarray(done))));
  await writing;
  await watcher.writable();
  t.true(received.equals(sent));
});

testOnAnySystem('an attempt is tried first, and what it throws rejects', async (t, runtime) => {
  const { watcher } = await watchedPair(t, runtime);
  t.is(await watcher.pollRead(() => 'buffered'), 'buffered');
  t.is(await watcher.pollRead(() => undefined), undefined);
  const error = new Error('the library failed');
  const fail = () => {
    throw error;
  };
  await t.throwsAsync(watcher.pollRead(fail), { is: error });
  await t.throwsAsync(
    watcher.pollRead(async () => fail()),
    { is: error },
  );
});

testOnAnySystem('data that comes during an async attempt is not missed', async (t, runtime) => {
  const { fd, peer, watcher } = await watchedPair(t, runtime);
  const text = await watcher.pollRead(async () => {
    const result = receive(fd);
    if (result !== undefined) return result;
    send(peer, 'x');
    await pause(10);
    return WOULD_BLOCK;
  });
  t.is(text, 'x');
});

testOnAnySystem('an abort ends the wait, and the watcher stays usable', async (t, runtime) => {
  const { fd, peer, watcher } = await watchedPair(t, runtime);
  const controller = new AbortController();
  const { signal } = controller;
  const aborted = t.throwsAsync(watcher.readable({ signal }), { name: 'AbortError' });
  const next = watcher.pollRead(() => receive(fd) ?? WOULD_BLOCK);
  await waiting(runtime, 1);
  controller.abort('enough');
  t.is((await aborted).cause, 'enough');
  send(peer, 'x');
  t.is(await next, 'x');
  await t.throwsAsync(
    watcher.pollRead(() => t.fail(), { signal }),
    { name: 'AbortError' },
  );
});

testOnAnySystem('a result is delivered though the signal aborts meanwhile', async (t, runtime) => {
  const { watcher } = await watchedPair(t, runtime);
  for (const finish of [(value) => value, nextTurn]) {
    const controller = new AbortController();
    const attempt = () => {
      controller.abort();
      return finish('taken');
    };
    t.is(await watcher.pollRead(attempt, { signal: controller.signal }), 'taken');
  }
});

testOnAnySystem('a loop on a ready descriptor lets the host run', async (t, runtime) => {
  const { watcher } = await watchedPair(t, runtime, { writes: true });
  let hostRan = false;
  setTimeout(() => (hostRan = true), 1);
  for (let turns = 0; turns < 100_000 && !hostRan; turns++) await watcher.writable();
  t.true(hostRan);
});

testOnAnySystem('disposing rejects waits, and leaves the descriptor open', async (t, runtime) => {
  const { fd, watcher } = await watchedPair(t, runtime);
  const pending = t.throwsAsync(watcher.readable(), CLOSED);
  await waiting(runtime, 1);
  await watcher[Symbol.asyncDispose]();
  await pending;
  await watcher.close();
  await t.throwsAsync(watcher.readable(), CLOSED);
  t.is(runtime.metrics().registrations, 0);
  t.is(receive(fd), undefined);
});

testOnAnySystem('a shutdown rejects waits, and closing still works', async (t, runtime) => {
  const { watcher } = await watchedPair(t, runtime);
  const pending = t.throwsAsync(watcher.readable(), { code: 'ERR_TIDEPOLL_CANCELED' });
  await waiting(runtime, 1);
  await runtime.shutdown();
  await pending;
  await t.notThrowsAsync(watcher.close());
});

testOnAnySystem('bad arguments reject with their cause', async (t, runtime) => {
  const { fd, watcher } = await watchedPair(t, runtime);
  await t.throwsAsync(watchDescriptor(fd), INVALID);
  await t.throwsAsync(watchDescriptor(fd, { runtime }), INVALID);
  await t.throwsAsync(watchDescriptor(-1, { reads: true, runtime }), INVALID);
  await t.throwsAsync(watchDescriptor(fd, { reads: true, runtime: {} }), INVALID);
  await t.throwsAsync(watcher.pollRead('read'), INVALID);
  await t.throwsAsync(watcher.readable(AbortSignal.abort()), INVALID);
  await t.throwsAsync(watcher.writable(), { code: 'ERR_TIDEPOLL_NOT_REGISTERED' });
  t.is(runtime.metrics().registrations, 1);
});

test('on the default runtime, only a pending wait keeps the process alive', async (t) => {
  const script = `
    import { pipe, write } from 'tidepoll/os';
    import { watchDescriptor } from 'tidepoll/promises';
    const { reader, writer } = pipe();
    const watcher = await watchDescriptor(reader, { reads: true });
    setTimeout(() => write(writer, Buffer.from('x')), 20).unref();
    await watcher.readable();
    console.log('readable');`;
  const { stdout } = await promisify(execFile)(process.execPath, [
    '--input-type=module',
    '-e',
    script,
  ]);
  t.is(stdout.trim(), 'readable');
});
