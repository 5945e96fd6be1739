import test from 'ava';
import { start, windows } from './support/program.mjs';

/** Makes the process's own console its standard input and output, and types into it. */
async function useConsole({ Console, runPromise, require }) {
  const kernel32 = require('koffi').load('kernel32.dll');
  const call = (prototype, ...values) => kernel32.func(prototype)(...values);
  const [READ_WRITE, SHARED, EXISTING] = [0xc0000000, 3, 3];
  const attach = (name, standardHandle) => {
    const prototype = 'void *CreateFileA(const char *, uint32_t, int, void *, int, int, void *)';
    const handle = call(prototype, name, READ_WRITE, SHARED, null, EXISTING, 0, null);
    call('int SetStdHandle(int, void *)', standardHandle, handle);
    return handle;
  };
  const input = attach('CONIN$', -10);
  const screen = attach('CONOUT$', -11);
  const count = new Uint32Array(1);
  const type = (text) => {
    for (const key of text) {
      const virtualKey = key === '\r' ? 13 : 0;
      const keyDown = Uint16Array.of(1, 0, 1, 0, 1, virtualKey, 0, key.charCodeAt(0), 0, 0);
      call('int WriteConsoleInputW(void *, void *, int, void *)', input, keyDown, 1, count);
    }
  };

  await runPromise(Console.print('Ж€> '));
  type('hé');
  const canceled = (await runPromise(Console.readLine.timeout(100).attempt)).value.code;
  type('Жo\r');
  const line = await runPromise(Console.readLine);
  // The process has to exit with this read still under way.
  await runPromise(Console.readLine.timeout(20).attempt);

  const shown = Buffer.alloc(16);
  const prototype = 'int ReadConsoleOutputCharacterW(void *, void *, int, uint32_t, void *)';
  call(prototype, screen, shown, 8, 0, count);
  console.error(canceled, line, shown.toString('utf16le'));
}

const windowsTest = windows ? test : test.skip;

windowsTest('a console speaks Unicode, and keeps half a line (Windows only)', async (t) => {
  const stderr = 'ERR_TIDEPOLL_TIMEOUT héЖo Ж€> héЖo\n';
  t.deepEqual(await start(t, useConsole).ended, { code: 0, stdout: '', stderr });
});
