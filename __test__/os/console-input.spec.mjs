import { closeSync, openSync, writeFileSync, writeSync } from 'node:fs';
import { setImmediate as nextTurn } from 'node:timers/promises';
import test from 'ava';
import { pipe } from 'tidepoll/os';
import { start, systemNames, temporaryPath, unixTest } from './support/program.mjs';
import { closer, isBlocking, openPty } from './support/unix.mjs';

const CTRL_D = '\x04';

/** What standard input can be: what the child gets, and how to feed it. */
const inputs = {
  "what Node's spawn makes": () => ({
    stdin: 'pipe',
    send: (bytes, child) => child.stdin.write(bytes),
    end: (child) => child.stdin.end(),
  }),
  'a Unix pipe (Windows has none)': (t) => {
    const { reader, writer } = pipe();
    closer(t, reader);
    return { stdin: reader, send: (bytes) => writeSync(writer, bytes), end: closer(t, writer) };
  },
  'a pty (Windows has none)': (t) => {
    const { master, slave } = openPty(t);
    const send = (bytes) => writeSync(master, bytes);
    return { stdin: slave, send, end: () => send(CTRL_D + CTRL_D) };
  },
  'a pty that cannot be opened anew (Windows has none)': (t) => {
    const { master, slave, closeSlave } = openPty(t);
    // A pty turns each LF that is written to this side into CRLF.
    return { stdin: master, send: (bytes) => writeSync(slave, bytes), end: closeSlave };
  },
};

async function readAcrossCancel({ Console, runPromise, runSync }) {
  console.error((await runPromise(Console.readLine.timeout(50).attempt)).value.code);
  const lines = [runSync(Console.readLine)];
  console.error('first line');
  while (lines.at(-1) !== undefined) lines.push(await runPromise(Console.readLine));
  console.log(JSON.stringify(lines));
}

for (const [kind, open] of Object.entries(inputs)) {
  const define = kind.includes('Windows') ? unixTest : test;
  for (const system of systemNames) {
    define(`${system}: a canceled read of half a character loses nothing on ${kind}`, async (t) => {
      const { stdin, send, end } = open(t);
      const { child, err, ended } = start(t, readAcrossCancel, { stdin, system });
      const text = Buffer.from('café\n');
      send(text.subarray(0, 4), child);
      await err.until('ERR_TIDEPOLL_TIMEOUT');
      send(text.subarray(4), child);
      await err.until('first line');
      send(Buffer.from('\nlast'), child);
      end(child);
      t.like(await ended, { code: 0, stdout: '["café","","last",null]\n' });
    });
  }
}

for (const system of systemNames) {
  test(`${system}: fibers that read under constant cancelation get every line once`, async (t) => {
    const program = ({ Console, IO, runMain }) => {
      const lines = [];
      const reader = IO.gen(function* () {
        for (let turn = 0; ; turn++) {
          const read = yield* Console.readLine.timeout((turn % 4) / 4).attempt;
          if (read.value?.code === 'ERR_TIDEPOLL_TIMEOUT') continue;
          if (read.value === undefined) return;
          lines.push(Number(read.value));
        }
      });
      const readers = Console.errorln('reading').flatMap(() => IO.both(reader, reader));
      runMain(readers.flatMap(() => Console.print(lines.sort((a, b) => a - b).join('\n'))));
    };
    const { child, err, ended } = start(t, program, { system });
    const text = Array.from({ length: 2000 }, (_, index) => index).join('\n');
    await err.until('reading');
    for (let at = 0; at < text.length; at += 13) {
      child.stdin.write(text.slice(at, at + 13));
      await nextTurn();
    }
    child.stdin.end();
    t.deepEqual(await ended, { code: 0, stdout: text, stderr: 'reading\n' });
  });

  test(`${system}: waiting for input uses no CPU, and after a cancel the process exits`, async (t) => {
    const program = async ({ Console, runPromise }) => {
      await runPromise(Console.readLine.timeout(20).attempt);
      const before = process.cpuUsage();
      await runPromise(Console.readLine.timeout(400).attempt);
      const { user, system } = process.cpuUsage(before);
      console.log((user + system) / 1000);
    };
    const { code, stdout } = await start(t, program, { system }).ended;
    t.is(code, 0);
    t.true(Number.parseFloat(stdout) < 100, `${stdout} ms of CPU`);
  });
}

function listLines({ Console, IO, runMain, data }) {
  const listing = IO.gen(function* () {
    for (;;) {
      const { value } = yield* Console.readLineWith(data ?? {}).attempt;
      if (value === undefined) return;
      yield* Console.println(value.code ?? `<${value}>`);
    }
  });
  runMain(listing);
}

async function linesOfFile(t, bytes, data) {
  const path = temporaryPath(t, 'input.txt');
  writeFileSync(path, bytes);
  const stdin = openSync(path);
  const { stdout } = await start(t, listLines, { stdin, data }).ended;
  closeSync(stdin);
  return stdout;
}

test('a file as PowerShell writes it gives the same lines as plain UTF-8', async (t) => {
  const expected = '<é🌊>\n<>\n<last>\n';
  t.is(await linesOfFile(t, 'é🌊\n\nlast'), expected);
  t.is(await linesOfFile(t, Buffer.from('\ufeffé🌊\r\n\r\nlast\r\n', 'utf16le')), expected);
});

test('a bad line fails its own read, and no other', async (t) => {
  const bytes = Buffer.from(`ok\n${'x'.repeat(200_000)}\ncaf\xe9\nend\n`, 'latin1');
  t.is(
    await linesOfFile(t, bytes, { maxLineBytes: 10 }),
    '<ok>\nERR_TIDEPOLL_LINE_TOO_LONG\nERR_TIDEPOLL_ENCODING\n<end>\n',
  );
});

test('the null device is input that has ended', async (t) => {
  t.like(await start(t, listLines, { stdin: 'ignore' }).ended, { code: 0, stdout: '' });
});

unixTest('a terminal can be read again after Ctrl-D (Windows has no pty)', async (t) => {
  const { master, slave } = openPty(t);
  writeSync(master, `${CTRL_D}more\n`);
  const program = ({ Console, runSync }) =>
    console.log([runSync(Console.readLine), runSync(Console.readLine)]);
  t.is((await start(t, program, { stdin: slave }).ended).stdout, "[ undefined, 'more' ]\n");
});

unixTest(
  'a process killed in mid-read leaves its input blocking (Windows has no mode)',
  async (t) => {
    const program = ({ Console, IO, runMain }) =>
      runMain(
        IO.both(
          Console.readLine,
          IO.sleep(10).flatMap(() => Console.errorln('waiting')),
        ),
      );
    for (const kind of Object.keys(inputs).slice(1)) {
      const { stdin } = inputs[kind](t);
      // libuv is the system that would set the mode of what it is given.
      const { child, err, ended } = start(t, program, { stdin, system: 'libuv' });
      await err.until('waiting');
      child.kill('SIGKILL');
      await ended;
      t.true(isBlocking(stdin), kind);
    }
  },
);
