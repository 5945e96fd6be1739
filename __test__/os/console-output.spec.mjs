import { closeSync, openSync, readFileSync } from 'node:fs';
import { Socket } from 'node:net';
import test from 'ava';
import { pipe } from 'tidepoll/os';
import { gather, start, systemNames, temporaryPath, unixTest } from './support/program.mjs';
import { closer, isBlocking, openPty } from './support/unix.mjs';

/** What standard output can be, and how its reader goes away. */
const outputs = {
  "what Node's spawn makes": () => ({ stdout: 'pipe', hangUp: (child) => child.stdout.destroy() }),
  'a Unix pipe (Windows has none)': (t) => {
    const { reader, writer } = pipe();
    closer(t, writer);
    return { stdout: writer, hangUp: closer(t, reader) };
  },
  'a pty (Windows has none)': (t) => {
    const { slave, closeMaster } = openPty(t);
    return { stdout: slave, hangUp: closeMaster };
  },
};

function printIntoStall({ Console, IO, runMain }) {
  const flood = Console.println('x'.repeat(100_000)).forever;
  const program = IO.gen(function* () {
    const { value } = yield* Console.print('x'.repeat(20_000_000)).timeout(50).attempt;
    yield* IO.both(
      flood,
      IO.sleep(10).flatMap(() => Console.errorln(value.code)),
    );
  });
  runMain(program.guarantee(Console.errorln('finalized')));
}

for (const [kind, open] of Object.entries(outputs)) {
  const define = kind.includes('Windows') ? unixTest : test;
  for (const system of systemNames) {
    define(
      `${system}: a stalled print can be canceled, and a hang-up is quiet on ${kind}`,
      async (t) => {
        const { stdout, hangUp } = open(t);
        const { child, err, ended } = start(t, printIntoStall, {
          stdout,
          system,
          readsStdout: false,
        });
        await err.until('\n');
        if (stdout !== 'pipe') t.true(isBlocking(stdout));
        hangUp(child);
        t.like(await ended, { code: 0, stderr: 'ERR_TIDEPOLL_TIMEOUT\nfinalized\n' });
      },
    );
  }
}

function printFromThreeFibers({ Console, IO, runMain }) {
  runMain(IO.parTraverse([...'a€c'], (letter) => Console.println(letter.repeat(400_000))));
}

const threeLines = [...'a€c'].map((letter) => `${letter.repeat(400_000)}\n`).join('');

for (const system of systemNames) {
  test(`${system}: long lines from several fibers arrive whole`, async (t) => {
    const { stdout } = await start(t, printFromThreeFibers, { system }).ended;
    t.true(stdout === threeLines);
  });
}

unixTest('long lines arrive whole through a Unix pipe (Windows has none)', async (t) => {
  const { reader, writer } = pipe();
  const received = gather(new Socket({ fd: reader, writable: false }));
  start(t, printFromThreeFibers, { stdout: writer });
  closeSync(writer);
  await received.until('c\n');
  t.true(received.text === threeLines);
});

test('a redirected file is shared with console.log, in order', async (t) => {
  const path = temporaryPath(t, 'output.txt');
  const stdout = openSync(path, 'w');
  const program = ({ Console, runSync }) => {
    console.log('one');
    runSync(Console.print('%d €', 2));
    runSync(Console.println());
    console.log('three');
    runSync(Console.error({ four: 4 }));
  };
  const { stderr } = await start(t, program, { stdout }).ended;
  closeSync(stdout);
  t.is(readFileSync(path, 'utf8'), 'one\n2 €\nthree\n');
  t.is(stderr, '{ four: 4 }');
});
