// Starts the app with a hidden window on each system, and checks one answer through the page.

import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import electron from 'electron';

const app = fileURLToPath(new URL('.', import.meta.url));
// Chromium refuses to start its sandbox as root.
const flags = process.getuid?.() === 0 ? ['--no-sandbox'] : [];

for (const system of ['mio', 'libuv']) {
  const output = execFileSync(electron, [app, '--smoke', ...flags], {
    env: { ...process.env, TIDEPOLL_SYSTEM: system },
    encoding: 'utf8',
    timeout: 60_000,
  });
  assert.match(output, /^HIGH WATER\r?$/m);
  console.log(`Electron answers on ${system}`);
}
