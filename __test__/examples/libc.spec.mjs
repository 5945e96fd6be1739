import { existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { constants } from 'node:os';
import { join } from 'node:path';
import { errorOf } from '../support/effects.mjs';
import {
  hasLibrary,
  loadExample,
  scratchDirectory,
  staysIdle,
  testOnAnySystem,
  until,
} from './support.mjs';

const inotify = await loadExample('inotify', { libc6: hasLibrary('libc.so.6', 'inotify_init1') });
const pidfd = await loadExample('pidfd', { 'libc6 (2.36)': hasLibrary('libc.so.6', 'pidfd_open') });

if (inotify) {
  testOnAnySystem('file events wake a fiber, in order', async (t, runtime) => {
    const directory = scratchDirectory();
    const [next, release] = await runtime.runPromise(inotify.watchDirectory(directory).allocated);
    const first = runtime.runPromise(next);
    await staysIdle(t, runtime);
    writeFileSync(join(directory, 'tide.txt'), 'high');
    t.deepEqual(await first, [
      { kind: 'created', name: 'tide.txt' },
      { kind: 'written', name: 'tide.txt' },
    ]);
    rmSync(join(directory, 'tide.txt'));
    t.deepEqual(await runtime.runPromise(next), [{ kind: 'deleted', name: 'tide.txt' }]);
    await runtime.runPromise(release);
  });

  testOnAnySystem('a directory that is missing cannot be watched', async (t, runtime) => {
    const missing = inotify.watchDirectory(join(scratchDirectory(), 'missing'));
    t.is((await runtime.runPromise(errorOf(missing.allocated))).code, 'ENOENT');
  });
}

if (pidfd) {
  /** Starts a child that sleeps, and gives its fiber and its process id. */
  const startSleeper = async (runtime) => {
    const file = join(scratchDirectory(), 'pid');
    const sleeper = pidfd.run('sh', '-c', 'echo $$ > "$0"; exec sleep 100', file);
    const fiber = await runtime.runPromise(sleeper.start);
    await until(() => existsSync(file) && readFileSync(file, 'utf8').endsWith('\n'));
    return { fiber, pid: Number(readFileSync(file, 'utf8')) };
  };

  testOnAnySystem("a child's exit gives its status", async (t, runtime) => {
    t.deepEqual(await runtime.runPromise(pidfd.run('sh', '-c', 'exit 3')), { status: 3 });
    t.deepEqual(runtime.runSync(pidfd.run('true')), { status: 0 });
    t.is((await runtime.runPromise(errorOf(pidfd.run('/no/such/program')))).code, 'ENOENT');
  });

  testOnAnySystem('the wait is idle until the child ends', async (t, runtime) => {
    const { fiber, pid } = await startSleeper(runtime);
    await staysIdle(t, runtime);
    process.kill(pid, 'SIGTERM');
    const { value } = await runtime.runPromise(fiber.join);
    t.deepEqual(value, { signal: constants.signals.SIGTERM });
  });

  testOnAnySystem('a cancel kills the child and leaves no zombie', async (t, runtime) => {
    const { fiber, pid } = await startSleeper(runtime);
    await runtime.runPromise(fiber.cancel);
    t.false(existsSync(`/proc/${pid}`));
  });
}
