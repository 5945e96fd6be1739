import { readFileSync } from 'node:fs';
import test from 'ava';
import { start, temporaryPath, unixTest } from '../os/support/program.mjs';

unixTest('no descriptor reaches a child process (Windows has no /dev/fd)', async (t) => {
  const program = async ({ Console, openDevice, pipe, socketPair, runPromise, require, data }) => {
    // Node's own spawn could close what it does not pass on. `system` closes nothing.
    const system = require('koffi').load(null).func('int system(const char *)');
    const list = () => system(`echo /dev/fd/* >> '${data}'`);
    list();
    pipe();
    socketPair();
    await runPromise(openDevice('/dev/null', { reads: true, writes: true }).allocated);
    await runPromise(Console.readLine.timeout(5).attempt);
    await runPromise(Console.print(''));
    list();
  };
  const listing = temporaryPath(t, 'listing');
  await start(t, program, { data: listing }).ended;
  const [before, after] = readFileSync(listing, 'utf8').split('\n');
  t.regex(before, /^\/dev\/fd\/\d/);
  t.is(after, before);
});

test('a child process does not hold a pipe open', async (t) => {
  const program = async ({ IO, pipe, close, read, runPromise, WOULD_BLOCK, require }) => {
    const { reader, writer } = pipe();
    const child = require('node:child_process').spawn(process.execPath, [
      '-e',
      'process.stdin.resume()',
    ]);
    close(writer);
    while (read(reader, Buffer.alloc(1)) === WOULD_BLOCK) await runPromise(IO.sleep(1));
    console.log(child.exitCode);
    child.stdin.end();
  };
  t.like(await start(t, program).ended, { code: 0, stdout: 'null\n' });
});

test('a worker terminated in mid-read leaves no thread, descriptor or claim on input', async (t) => {
  const program = async ({ Console, runPromise, require }) => {
    const { once } = require('node:events');
    const { readdirSync } = require('node:fs');
    const { Worker } = require('node:worker_threads');
    const source = `
      const { IO, runPromise } = require('tidepoll');
      const waiting = IO.sleep(20).map(() => require('node:worker_threads').parentPort.postMessage(0));
      runPromise(IO.both(require('tidepoll/os').Console.readLine, waiting));`;
    const round = async () => {
      const worker = new Worker(source, { eval: true });
      await once(worker, 'message');
      await worker.terminate();
      const folders = process.platform === 'linux' ? ['/proc/self/fd', '/proc/self/task'] : [];
      return folders.map((folder) => readdirSync(folder).length).join();
    };
    const counts = [await round(), await round(), await round()];
    console.error(counts[0] === counts[2] ? 'steady' : counts);
    console.log(await runPromise(Console.readLine));
  };
  const { child, err, ended } = start(t, program);
  await err.until('\n');
  child.stdin.end('for the main thread\n');
  t.deepEqual(await ended, { code: 0, stdout: 'for the main thread\n', stderr: 'steady\n' });
});
