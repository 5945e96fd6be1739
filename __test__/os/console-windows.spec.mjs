import test from 'ava';
import { start, windows } from './support/program.mjs';

/** Makes the process's own console its standard input and output. It runs in the child. */
function attachConsole(require) {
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

  const mode = () => call('int GetConsoleMode(void *, void *)', input, count) && count[0];
  return { call, screen, count, type, mode };
}

const onConsole = (t, program) =>
  start(t, `(tools) => (${program})({ ...tools, ...(${attachConsole})(tools.require) })`).ended;

async function useConsole({ Console, runPromise, call, screen, count, type }) {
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
  t.deepEqual(await onConsole(t, useConsole), { code: 0, stdout: '', stderr });
});

windowsTest(
  'raw mode takes over from a pending read, and gives it back (Windows only)',
  async (t) => {
    const program = async ({ Console, runPromise: run, type, mode }) => {
      const usual = mode();
      await run(Console.readLine.timeout(50).attempt);
      const [, release] = await run(Console.rawMode.allocated);
      const lineMode = mode() & 7;
      type('é\x03\x1a');
      const keys = (await run(Console.readExactly(4))).toString('hex');
      await run(Console.readChunk.timeout(50).attempt);
      await run(release);
      type('line\r');
      const line = await run(Console.readLine);
      type('\x1a');
      console.error(lineMode, keys, mode() === usual, line, await run(Console.readLine));
    };
    t.like(await onConsole(t, program), { code: 0, stderr: '0 c3a9031a true line undefined\n' });
  },
);

windowsTest('the mode is restored however a program ends (Windows only)', async (t) => {
  const program = ({ require, mode }) => {
    const usual = mode();
    const input = require('node:fs').openSync('//./CONIN$', 'r+');
    const enter = "require('tidepoll/promises').enterRawMode()";
    const inWorker = `new worker_threads.Worker(${JSON.stringify(enter)}, { eval: true })`;
    const endings = ['', 'throw 1', 'process.exit(7)', 'process.abort()'];
    for (const script of [...endings.map((end) => `${enter}.then(() => { ${end} })`), inWorker]) {
      const stdio = [input, 'ignore', 'ignore'];
      const child = require('node:child_process').spawnSync(process.execPath, ['-e', script], {
        stdio,
      });
      console.error(child.status, mode() === usual);
    }
  };
  const stderr = '0 true\n1 true\n7 true\n134 true\n0 true\n';
  t.like(await onConsole(t, program), { code: 0, stderr });
});

windowsTest('a change of the size is seen (Windows only)', async (t) => {
  const program = async ({ Console, runPromise, call, screen }) => {
    const from = await runPromise(Console.size);
    const changed = runPromise(Console.waitForResize({ from }));
    const tallAndWider = (500 << 16) | (from.columns + 10);
    call('int SetConsoleScreenBufferSize(void *, uint32_t)', screen, tallAndWider);
    const { columns, rows } = await changed;
    console.error(columns - from.columns, rows === from.rows);
  };
  t.like(await onConsole(t, program), { code: 0, stderr: '10 true\n' });
});
