import test from 'ava';
import { IO } from 'tidepoll';
import { runMain } from 'tidepoll/os';
import { start, unixTest, windows } from './support/program.mjs';

test('success keeps process.exitCode, ends leftover fibers and lets the host finish', async (t) => {
  const program = ({ Console, IO, runMain }) => {
    process.exitCode = 3;
    const leftover = IO.never.onCancel(
      Console.println('leftover').map(() => setTimeout(console.log, 30, 'host')),
    );
    runMain(leftover.start.flatMap(() => IO.sleep(1)));
  };
  t.deepEqual(await start(t, program).ended, { code: 3, stdout: 'leftover\nhost\n', stderr: '' });
});

test('a failure is printed and exits 1, though the host has work left', async (t) => {
  const program = ({ Console, IO, runMain }) => {
    setInterval(() => {}, 1000);
    const log = IO.delay(() => console.log('x'.repeat(1_000_000)));
    const failing = IO.raiseError(new Error('the tide went out')).guarantee(log);
    runMain(failing.guarantee(Console.errorln('finalized')));
  };
  const { code, stdout, stderr } = await start(t, program).ended;
  t.is(code, 1);
  t.regex(stderr, /^finalized\nError: the tide went out\n +at /);
  t.is(stdout.length, 1_000_001);
});

test('a broken pipe that is not standard output is a failure', async (t) => {
  const program = ({ IO, runMain }) =>
    runMain(IO.raiseError(Object.assign(new Error('a socket broke'), { code: 'EPIPE' })));
  const { code, stderr } = await start(t, program).ended;
  t.is(code, 1);
  t.regex(stderr, /a socket broke/);
});

test('a closed standard output ends it quietly from a forked fiber too', async (t) => {
  const program = ({ Console, IO, runMain }) =>
    runMain(Console.println('y').forever.start.flatMap(() => IO.never));
  const { child, out, ended } = start(t, program);
  await out.until('y\n');
  child.stdout.destroy();
  t.like(await ended, { code: 0, stderr: '' });
});

function stopBySignal({ Console, IO, runMain, raise, data }) {
  const finalizer = IO.sleep(20).flatMap(() => Console.println('finalized'));
  const waiting = IO.both(
    Console.readLine,
    IO.delay(() => raise(data)),
  );
  runMain(waiting.onCancel(finalizer));
}

test('SIGINT cancels, runs finalizers and exits 130', async (t) => {
  const { ended } = start(t, stopBySignal, { data: 'SIGINT' });
  t.deepEqual(await ended, { code: 130, stdout: 'finalized\n', stderr: '' });
});

unixTest('SIGTERM cancels, runs finalizers and exits 143 (Windows never sends it)', async (t) => {
  const { ended } = start(t, stopBySignal, { data: 'SIGTERM' });
  t.deepEqual(await ended, { code: 143, stdout: 'finalized\n', stderr: '' });
});

test('a second signal ends a finalizer that hangs', async (t) => {
  const program = ({ IO, runMain, raise }) => {
    const raiseAndHang = IO.delay(() => raise('SIGINT')).flatMap(() => IO.never);
    runMain(raiseAndHang.onCancel(raiseAndHang));
  };
  t.like(await start(t, program).ended, { code: 130, stderr: '' });
});

test('the deadline ends a finalizer that hangs, and says which', async (t) => {
  const program = ({ IO, runMain, raise }) => {
    const waiting = IO.delay(() => raise('SIGINT')).flatMap(() => IO.never);
    runMain(waiting.onCancel(IO.never.named('stuck')), { deadline: 100 });
  };
  const { code, stderr } = await start(t, program).ended;
  t.is(code, 130);
  t.regex(stderr, /^Finalizers had not ended 100 ms after SIGINT/);
  t.regex(stderr, /fiber \d+ "stuck".* canceled, waiting/);
});

test('a program can take SIGINT for itself', async (t) => {
  const program = ({ Console, IO, runMain, watchSignals, raise }) => {
    const catching = watchSignals('SIGINT').use((watch) =>
      IO.delay(() => raise('SIGINT')).flatMap(() => watch.next),
    );
    runMain(catching.flatMap(Console.println), { signals: [] });
  };
  t.like(await start(t, program).ended, { code: 0, stdout: 'SIGINT\n' });
});

test('the dump signal lists the fibers, and the program goes on', async (t) => {
  const program = ({ Console, IO, runMain, raise, data }) => {
    const asking = IO.sleep(10).map(() => raise(data));
    const both = IO.both(Console.readLine.named('prompt'), asking);
    runMain(
      both.flatMap(([line]) => Console.println(line)),
      { tracing: true },
    );
  };
  const { child, err, ended } = start(t, program, { data: windows ? 'SIGBREAK' : 'SIGUSR2' });
  await err.until('"prompt"');
  child.stdin.end('still here\n');
  const { stderr, ...rest } = await ended;
  t.deepEqual(rest, { code: 0, stdout: 'still here\n' });
  t.regex(stderr, /fiber \d+ "main", age [\d.]+ s/);
  t.regex(stderr, /"prompt", age [\d.]+ s, waiting: read, descriptor \d+, [\d.]+ s/);
  t.regex(stderr, /\n +at .*child\.mjs/);
});

test('bad arguments are named before anything starts', (t) => {
  const refused = (message) => ({ code: 'ERR_TIDEPOLL_INVALID_ARGUMENT', message });
  t.throws(() => runMain(() => IO.unit), refused(/must be an IO, but it is a function/));
  t.throws(() => runMain(IO.unit, { deadline: Number.NaN }), refused(/deadline/));
  t.throws(() => runMain(IO.unit, { signals: ['SIGKILL'] }), refused(/SIGKILL/));
  t.throws(() => runMain(IO.unit, { timeout: 5 }), refused(/"timeout"$/));
  t.throws(() => runMain(IO.unit, { signals: 'SIGINT' }), refused(/an array/));
});
