import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import test from 'ava';
import { IO, runPromise, runSync } from 'tidepoll';
import { waitForSignal, watchSignals } from 'tidepoll/os';
import { start, unixTest, windows } from './support/program.mjs';

test('a wait keeps the process alive, and gives the name of the signal', async (t) => {
  const program = async ({ runPromise, waitForSignal, raise }) => {
    setTimeout(raise, 200, 'SIGINT').unref();
    console.log(await runPromise(waitForSignal('SIGTERM', 'SIGINT', 'SIGBREAK')));
  };
  t.like(await start(t, program).ended, { code: 0, stdout: 'SIGINT\n' });
});

test('a watch keeps a signal that comes between two waits', async (t) => {
  const program = async ({ runPromise, watchSignals, raise }) => {
    const [watch] = await runPromise(watchSignals('SIGINT').allocated);
    console.log((await runPromise(watch.next.timeout(1).attempt)).value.code);
    const alive = setInterval(() => {}, 1000);
    const delivered = new Promise((resolve) => process.once('SIGINT', resolve));
    raise('SIGINT');
    await delivered;
    clearInterval(alive);
    console.log(await runPromise(watch.next));
  };
  t.like(await start(t, program).ended, { code: 0, stdout: 'ERR_TIDEPOLL_TIMEOUT\nSIGINT\n' });
});

unixTest('after a canceled wait a signal is fatal again (Windows has no SIGUSR2)', async (t) => {
  const program = async ({ runPromise, waitForSignal, raise }) => {
    await runPromise(waitForSignal('SIGUSR2').timeout(1).attempt);
    raise('SIGUSR2');
  };
  t.is((await start(t, program).ended).code, 'SIGUSR2');
});

test('a release wakes whoever waits on the watch', async (t) => {
  const abandoned = watchSignals('SIGHUP').use((watch) =>
    watch.next.attempt.start.flatMap((fiber) => IO.sleep(1).as(fiber)),
  );
  const outcome = await runPromise(abandoned.flatMap((fiber) => fiber.join));
  t.is(outcome.value.value.code, 'ERR_TIDEPOLL_CLOSED');
  t.is(process.listenerCount('SIGHUP'), 0);
});

test('a wait that could never end is refused', async (t) => {
  for (const signals of [[], ['SIGKILL'], ['INT'], [2], ['toString']]) {
    const code = 'ERR_TIDEPOLL_INVALID_ARGUMENT';
    await t.throwsAsync(runPromise(waitForSignal(...signals)), { code });
  }
  await t.throwsAsync(runPromise(waitForSignal(windows ? 'SIGTERM' : 'SIGBREAK')), {
    code: 'ERR_TIDEPOLL_UNAVAILABLE',
    message: /never sends SIG/,
  });
  t.throws(() => runSync(waitForSignal('SIGHUP')), { message: /use runPromise/ });

  const source = `require('tidepoll').runPromise(require('tidepoll/os').waitForSignal('SIGHUP'))`;
  const [error] = await once(new Worker(source, { eval: true }), 'error');
  t.regex(error.message, /a worker never gets SIGHUP/);
});
