import { spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import test from 'ava';
import { declareContract } from './declare.mjs';

if (process.platform === 'win32') {
  test.skip('the example system passes the contract (skipped: Windows has no poll(2))', () => {});
} else {
  const module = new URL('../../examples/poll-system.mjs', import.meta.url);
  declareContract((await import(module)).PollSystem, { module });

  test('poll: process.exit ends the process while a pool thread waits', (t) => {
    const script = fileURLToPath(new URL('exit-in-mid-wait.mjs', import.meta.url));
    t.is(spawnSync(process.execPath, [script], { timeout: 30_000 }).status, 7);
  });
}
