// What takes a process of its own to see.

import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

const PROGRAM = fileURLToPath(new URL('program.mjs', import.meta.url));
const FLAGS = process.versions.deno ? ['run', '--allow-all', '--no-lock', '--no-code-cache'] : [];

const prints =
  (name, expected) =>
  async ({ runtime, way }) => {
    const env = { ...process.env, TIDEPOLL_SYSTEM: runtime.system.name };
    const args = [...FLAGS, PROGRAM, name, way];
    const { stdout } = await promisify(execFile)(process.execPath, args, { env, timeout: 60_000 });
    assert.equal(stdout.trim(), expected);
  };

export const PROCESS_CASES = {
  'after unref the calls go on, and the process may end': prints('unref', 'called'),
  'a started poll keeps the process alive': prints('ref', 'called'),
  'what a callback throws is uncaught, and loses no event': prints('throw', 'a1 a2 b1 b2'),
};
