import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import test from 'ava';
import { gather, systemNames } from '../os/support/program.mjs';

/**
 * Declares a test for each system. `body` gets a function that starts a file of `programs/` on that
 * system. `skip` is the reason why this host cannot run it, if there is one.
 */
export function testFault(title, body, { skip } = {}) {
  if (skip) return test.skip(`${title} (${skip})`, () => {});
  for (const system of systemNames) {
    test(`${system}: ${title}`, (t) => body(t, (...args) => launch(t, system, ...args)));
  }
}

function launch(t, system, name, { args = [], env, launcher = [] } = {}) {
  const program = fileURLToPath(new URL(`programs/${name}.mjs`, import.meta.url));
  const [command, ...rest] = [...launcher, process.execPath, program, ...args];
  const child = spawn(command, rest, { env: { ...process.env, ...env, TIDEPOLL_SYSTEM: system } });
  t.teardown(() => child.kill('SIGKILL'));
  const [out, err] = [gather(child.stdout), gather(child.stderr)];
  const ended = once(child, 'close').then(([code, signal]) => ({
    code: code ?? signal,
    stderr: err.text,
  }));
  /** The last line of a program that has to succeed, as JSON. */
  const result = async () => {
    t.deepEqual(await ended, { code: 0, stderr: '' });
    return JSON.parse(out.text.trim().split('\n').at(-1));
  };
  return { child, out, ended, result };
}
