import { createRequire } from 'node:module';
import { runInThisContext } from 'node:vm';

const require = createRequire(import.meta.url);

/** Sends `signal` to this process alone. */
function raise(signal) {
  if (process.platform !== 'win32') return process.kill(process.pid, signal);
  const kernel32 = require('koffi').load('kernel32.dll');
  // Ctrl-C is ignored if it was in the parent.
  kernel32.func('int SetConsoleCtrlHandler(void *, int)')(null, 0);
  // A console delivers Ctrl-C and Ctrl-Break as a new thread in this routine. Wine's has no other
  // way to send the second.
  const module = kernel32.func('void *GetModuleHandleA(const char *)')('kernelbase.dll');
  const routine = kernel32.func('void *GetProcAddress(void *, const char *)')(
    module,
    'CtrlRoutine',
  );
  const create = kernel32.func('void *CreateThread(void *, size_t, void *, size_t, int, void *)');
  create(null, 0, routine, { SIGINT: 0, SIGBREAK: 1 }[signal], 0, null);
}

const [program, data] = process.argv.slice(2);
await runInThisContext(`(${program})`)({
  ...require('tidepoll'),
  ...require('tidepoll/os'),
  data: JSON.parse(data),
  raise,
  require,
});
