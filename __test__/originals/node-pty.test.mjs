// The same sessions on node-pty and on tidepoll, to show that a child cannot tell them apart.

import { realpathSync } from 'node:fs';
import { createRequire } from 'node:module';
import { constants, tmpdir } from 'node:os';
import test from 'ava';
import pty from 'node-pty';
import { sessionOn } from '../children/session.mjs';
import { declarePtyCases } from '../node-pty/support.mjs';
import { testOnEachSystem } from '../support/systems.mjs';

function sessionOnNodePty(script, { columns, rows, cwd, env }, onText) {
  const child = pty.spawn('sh', ['-c', script], { cols: columns, rows, cwd, env });
  child.onData(onText);
  const ended = new Promise((resolve) => child.onExit(resolve)).then(({ exitCode, signal }) => {
    const name = Object.keys(constants.signals).find((key) => constants.signals[key] === signal);
    return { code: signal ? null : exitCode, signal: name ?? null };
  });
  return {
    ended,
    write: (text) => child.write(text),
    resize: (...size) => child.resize(...size),
    kill: (signal) => child.kill(signal),
  };
}

const SUCCESS = { code: 0, signal: null };

/** In each, `act` runs once the child has printed `ready`. */
const CASES = {
  'the streams are one terminal, of the given size': {
    script: 'test -t 0 && test -t 1 && test -t 2 && stty size </dev/tty; echo error >&2; exit 3',
    text: '31 101\r\nerror\r\n',
    exit: { code: 3, signal: null },
  },
  'the directory and the variables are as given': {
    script: 'pwd -P; echo $ONE $TERM',
    text: `${realpathSync(tmpdir())}\r\n1 xterm\r\n`,
  },
  'input is echoed, and a backspace erases a whole character': {
    script: 'echo ready; read line; printf "<%s>" "$line"',
    act: (session) => session.write('aé\x7fb\r'),
    text: 'ready\r\naé\b \bb\r\n<ab>',
  },
  'Ctrl-D ends the input': {
    script: 'echo ready; cat',
    act: (session) => session.write('\x04'),
    text: 'ready\r\n',
  },
  'Ctrl-C interrupts': {
    script: 'stty -echo; exec sh -c "echo ready; read line"',
    act: (session) => session.write('\x03'),
    text: 'ready\r\n',
    exit: { code: null, signal: 'SIGINT' },
  },
  'a resize sends SIGWINCH': {
    script: 'trap "stty size; exit 0" WINCH; echo ready; while :; do sleep 0.01; done',
    act: (session) => session.resize(120, 40),
    text: 'ready\r\n40 120\r\n',
  },
  'a signal ends it': {
    script: 'echo ready; read line',
    act: (session) => session.kill('SIGTERM'),
    text: 'ready\r\n',
    exit: { code: null, signal: 'SIGTERM' },
  },
  'a long paste arrives whole': {
    script: 'stty raw -echo; echo ready; head -c 200000 | wc -c',
    act: (session) => session.write('a'.repeat(200_000)),
    text: 'ready\n200000\n',
  },
};

async function check(t, start, { script, act, text, exit = SUCCESS }) {
  let seen = '';
  let announce;
  const ready = new Promise((resolve) => {
    announce = resolve;
  });
  const env = { ONE: '1', PATH: process.env.PATH };
  const session = await start(script, { columns: 101, rows: 31, cwd: tmpdir(), env }, (more) => {
    seen += more;
    if (/^ready\r?\n/.test(seen)) announce();
  });
  if (act) await ready.then(() => act(session));
  t.deepEqual(await session.ended, exit);
  t.is(seen, text);
}

for (const [title, expected] of Object.entries(CASES)) {
  test(`node-pty: ${title}`, (t) => check(t, sessionOnNodePty, expected));
  testOnEachSystem(title, (t, runtime) => check(t, sessionOn(runtime), expected));
}

// The cases that the stand-in has to pass.
const module = createRequire(import.meta.url).resolve('node-pty');
declarePtyCases(test, { name: 'node-pty', module, file: 'cases.mjs' });
