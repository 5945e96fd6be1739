// pty-spawn imports node-pty itself. It gets the stand-in as docs/migrating.md says.

import { execFileSync } from 'node:child_process';
import { cpSync, mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import test from 'ava';
import { temporaryPath } from '../os/support/program.mjs';

const here = (path) => fileURLToPath(new URL(path, import.meta.url));

const PROGRAM = `import { spawn, waitFor } from 'pty-spawn';
  const child = spawn('sh', ['-c', 'stty size; read line; echo "<$line>"; exit 3'], { window: { cols: 90, rows: 30 } });
  await waitFor(child, (output) => output.includes('90\\r\\n'));
  child.stdin.write('tide\\r');
  const { output, exitCode } = await child.catch((error) => error);
  console.log(JSON.stringify([output, exitCode]));`;

function check(t, cwd) {
  const printed = execFileSync(process.execPath, ['--input-type=module', '-e', PROGRAM], { cwd });
  t.deepEqual(JSON.parse(printed), ['30 90\r\ntide\r\n<tide>\r\n', 3]);
}

test('pty-spawn runs on node-pty', (t) => check(t, here('.')));

test('pty-spawn runs on the stand-in, under the name node-pty', (t) => {
  const modules = temporaryPath(t, 'node_modules');
  mkdirSync(join(modules, 'node-pty'), { recursive: true });
  writeFileSync(
    join(modules, 'node-pty/package.json'),
    '{ "name": "node-pty", "version": "1.1.0" }',
  );
  writeFileSync(
    join(modules, 'node-pty/index.js'),
    "module.exports = require('tidepoll/node-pty');",
  );
  symlinkSync(here('../..'), join(modules, 'tidepoll'));
  cpSync(here('node_modules/pty-spawn'), join(modules, 'pty-spawn'), { recursive: true });
  check(t, join(modules, '..'));
});
