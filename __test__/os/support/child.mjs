import { createRequire } from 'node:module';
import { runInThisContext } from 'node:vm';

const require = createRequire(import.meta.url);

/** Has the system send `signal` to this process. */
function raise(signal) {
  if (process.platform !== 'win32') return process.kill(process.pid, signal);
  const kernel32 = require('koffi').load('kernel32.dll');
  // Ctrl-C is ignored if it was in the parent.
  kernel32.func('int SetConsoleCtrlHandler(void *, int)')(null, 0);
  const generate = kernel32.func('int GenerateConsoleCtrlEvent(uint32_t, uint32_t)');
  if (!generate({ SIGINT: 0, SIGBREAK: 1 }[signal], 0)) throw new Error(`cannot raise ${signal}`);
}

const [program, data] = process.argv.slice(2);
await runInThisContext(`(${program})`)({
  ...require('tidepoll'),
  ...require('tidepoll/os'),
  data: JSON.parse(data),
  raise,
  require,
});
