import { inspect } from 'node:util';
import { IO } from 'tidepoll';
import { spawn } from 'tidepoll/os';
import { codeOf, isWindows, isWine, readText, scenario, until, waits } from '../net/support.mjs';
import { hasEnded, IDLE, js, killedBy, PTY, readUntil, SUCCESS, sh, UNIX } from './support.mjs';

// Windows draws a screen, so these look for a word among its escape sequences.

scenario('a child has a terminal of the given size, which it can read', function* (t) {
  const script = `console.log('<' + process.stdout.getWindowSize() + '>');
    process.stdin.once('data', (line) => {
      console.log('got:' + String(line).toUpperCase());
      process.exit(4);
    })`;
  const child = yield* js(script, { pty: { columns: 101, rows: 31 } });
  t.deepEqual([child.stdin, child.stdout, child.stderr], [undefined, undefined, undefined]);
  t.is(inspect(child.terminal), 'Terminal { columns: 101, rows: 31, closed: false }');
  t.regex(yield* readUntil(child.terminal, '>'), /<101,31>/);
  yield* child.terminal.write('hello\r');
  t.regex(yield* readText(child.terminal).timeout(30_000), /got:HELLO/);
  t.deepEqual(yield* child.exit, { code: 4, signal: null });
});

scenario(
  'the child sees a resize',
  function* (t) {
    const script = `process.stdin.on('data', () => {
      process.stdout._refreshSize();
      console.log('<' + process.stdout.getWindowSize() + '>');
    });
    console.log('ready')`;
    const { terminal } = yield* js(script, { pty: {} });
    t.deepEqual(terminal.size, { columns: 80, rows: 24 });
    yield* readUntil(terminal, 'ready');
    yield* terminal.resize(90, 30);
    yield* terminal.resize({ columns: 120, rows: 40 });
    t.is(yield* codeOf(terminal.resize(0, 1)), 'ERR_TIDEPOLL_INVALID_ARGUMENT');
    t.deepEqual(terminal.size, { columns: 120, rows: 40 });
    // On Windows the new size and the input travel apart, so the child is asked until it knows.
    let answer;
    do answer = yield* terminal.write('\r').flatMap(() => readUntil(terminal, '>'));
    while (isWindows && !answer.includes('<120,40>'));
    t.regex(answer, /<120,40>/);
  },
  { skip: isWine && 'Wine cannot resize a pseudoconsole' },
);

scenario(
  'Ctrl-C reaches the child',
  function* (t) {
    const script = `process.on('SIGINT', () => process.exit(9)); process.stdin.resume(); ${IDLE}`;
    const child = yield* js(script, PTY);
    yield* readUntil(child.terminal, 'ready');
    yield* child.terminal.write('\x03');
    // On macOS the exit waits until the echo has been read (`proc_exit` in XNU's kern_exit.c).
    yield* readText(child.terminal);
    t.deepEqual(yield* child.exit, { code: 9, signal: null });
  },
  { skip: isWine && 'Wine takes it for the end of the input, and sends no signal' },
);

scenario(
  'a pseudoconsole keeps its output for a reader that starts after the exit, and then ends',
  function* (t) {
    const child = yield* js("for (let n = 0; n < 200; n++) console.log('<' + n + '>')", PTY);
    t.deepEqual(yield* child.exit, SUCCESS);
    // The console is closed in this time, which must not take the unread output with it.
    yield* IO.sleep(300);
    t.regex(yield* readText(child.terminal).timeout(30_000), /<199>/);
    t.is(yield* codeOf(child.terminal.write('late')), 'EPIPE');
  },
  { skip: !isWindows && 'needs Windows' },
);

scenario('closing the terminal ends the child, and what waits on it', function* (t) {
  const child = yield* js(IDLE, PTY);
  yield* readUntil(child.terminal, 'ready');
  const reader = yield* codeOf(readText(child.terminal)).start;
  yield* child.terminal.close;
  t.like(yield* reader.join, { value: 'ERR_TIDEPOLL_CLOSED' });
  t.is(yield* codeOf(child.terminal.resize(10, 10)), 'ERR_TIDEPOLL_CLOSED');
  const exit = yield* child.exit;
  if (!isWindows) t.deepEqual(exit, killedBy('SIGHUP'));
});

scenario(
  'every byte comes before the end, to a consumer that is slow or starts after the exit',
  function* (t) {
    const lines = (count) => Array.from({ length: count }, (_, n) => `${n + 1}\r\n`).join('');
    const slow = yield* spawn('seq', ['30000'], PTY);
    let text = '';
    const buffer = Buffer.alloc(3000);
    for (let count = 1; count > 0; yield* IO.sleep(1)) {
      count = yield* slow.terminal.read(buffer);
      text += buffer.toString('latin1', 0, count);
    }
    t.true(text === lines(30000));

    // On the BSDs, an exit waits until the output has been read.
    if (process.platform !== 'linux') return;
    const late = yield* spawn('seq', ['500'], PTY);
    t.deepEqual(yield* late.exit, SUCCESS);
    yield* late.terminal.resize(10, 10);
    t.is(yield* readText(late.terminal), lines(500));
  },
  UNIX,
);

scenario(
  'children that exit at once lose nothing',
  function* (t) {
    for (let index = 0; index < 50; index++) {
      const said = spawn('printf', [`${index}`], PTY).use(({ terminal }) => readText(terminal));
      t.is(yield* said, `${index}`);
    }
  },
  UNIX,
);

scenario(
  'a child that has closed its standard streams can still use /dev/tty',
  function* (t) {
    const child = yield* sh('exec <&- >&- 2>&-; sleep 0.05; echo late > /dev/tty', PTY);
    t.is(yield* readText(child.terminal), 'late\r\n');
  },
  UNIX,
);

scenario(
  'a write to a child that never reads waits, and fails when that has gone',
  function* (t) {
    const child = yield* sh('stty raw -echo; echo ready; exec sleep 60', PTY);
    yield* child.terminal.readLine;
    const writer = yield* codeOf(child.terminal.write(Buffer.alloc(1 << 20, 'a'))).start;
    t.true(yield* waits(writer.join));
    yield* child.kill('SIGKILL');
    t.like(yield* writer.join, { value: 'EPIPE' });
  },
  UNIX,
);

const KEEPS_TERMINAL = { skip: process.platform !== 'linux' && 'others revoke the terminal' };

scenario(
  'a grandchild that keeps the terminal open holds up neither the exit nor the release',
  function* (t) {
    const script = `trap '' HUP; exec 3<&0; (while read line <&3; do echo "got $line"; done) & exit 5`;
    const [child, release] = yield* sh(script, { ...PTY, gracePeriod: Infinity }).allocated;
    t.deepEqual(yield* child.exit, { code: 5, signal: null });
    yield* child.terminal.write('this\n');
    yield* readUntil(child.terminal, 'got this\r\n');
    t.true(yield* waits(child.terminal.readChunk));
    yield* release;
    t.is(yield* codeOf(child.terminal.readChunk), 'ERR_TIDEPOLL_CLOSED');
  },
  KEEPS_TERMINAL,
);

scenario(
  "the release reaches the child's process group",
  function* (t) {
    const script = "trap '' HUP; sleep 60 & echo $!; wait";
    const pid = yield* sh(script, { ...PTY, gracePeriod: 10 }).use(
      ({ terminal }) => terminal.readLine,
    );
    yield* until(() => hasEnded(pid));
    t.regex(pid, /^\d+$/);
  },
  KEEPS_TERMINAL,
);

scenario(
  "TERM has a default, and the size of this process's terminal is not passed on",
  function* (t) {
    process.env.COLUMNS = '7';
    const variables = (options) =>
      spawn('env', [], options).use((child) => readText(child.terminal));
    t.notRegex(yield* variables(PTY), /^COLUMNS=/m);
    t.notRegex(yield* variables({ ...PTY, env: process.env }), /^COLUMNS=/m);
    t.is(yield* variables({ ...PTY, env: { LINES: '3' } }), 'LINES=3\r\nTERM=xterm\r\n');
    t.is(yield* variables({ ...PTY, env: { TERM: 'vt100' } }), 'TERM=vt100\r\n');
  },
  UNIX,
);
