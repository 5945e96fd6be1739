import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { request } from 'node:http';
import { userInfo } from 'node:os';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import test from 'ava';
import { descriptorSystems } from '../support/systems.mjs';
import { freePort, scratchDirectory, startServer, until } from './support.mjs';

const prefix = process.env.TIDEPOLL_UNIT_PREFIX;
const here = (path) => fileURLToPath(new URL(path, import.meta.url));

async function exchange(options, body) {
  const [response] = await once(request({ agent: false, ...options }).end(body), 'response');
  return { status: response.statusCode, body: await buffer(response) };
}

/** Starts a unitd with the application on `system`. */
async function startUnit(t, system) {
  const directory = scratchDirectory();
  const exports = join(directory, 'unit-exports.so');
  const source = here('../../examples/c-libraries/unit-exports.c');
  const libunit = [`-I${prefix}/include`, `-L${prefix}/lib`, '-lunit'];
  execFileSync('cc', ['-shared', '-fPIC', '-o', exports, source, ...libunit]);

  const logFile = join(directory, 'log');
  const socketPath = join(directory, 'control');
  const args = ['--no-daemon', '--log', logFile, '--control', `unix:${socketPath}`];
  // Run by root, Unit would otherwise become a user who cannot enter the directory.
  const { username } = userInfo();
  args.push('--user', username);
  args.push('--pid', join(directory, 'pid'), '--statedir', directory, '--tmpdir', directory);
  const server = await startServer(join(prefix, 'sbin/unitd'), args, {
    logFile,
    ready: /controller started/,
  });
  t.teardown(() => server.stop());

  const configure = async (config) => {
    const reply = await exchange(
      { socketPath, method: 'PUT', path: '/config' },
      JSON.stringify(config),
    );
    if (reply.status !== 200) throw new Error(`${reply.body}\n${server.log}`);
  };
  const port = await freePort();
  const app = {
    type: 'external',
    executable: process.execPath,
    arguments: [here('fixtures/unit-app.mjs')],
    environment: { TIDEPOLL_SYSTEM: system, UNIT_EXPORTS: exports },
    user: username,
  };
  await configure({
    listeners: { [`127.0.0.1:${port}`]: { pass: 'applications/app' } },
    applications: { app },
  });
  const ask = (method, path, body) => exchange({ host: '127.0.0.1', port, method, path }, body);
  return { server, configure, ask };
}

if (!prefix)
  test.skip('unit needs TIDEPOLL_UNIT_PREFIX, where unitd and libunit are installed', () => {});

for (const { name } of prefix ? descriptorSystems : []) {
  test(`${name}: fibers answer Unit's requests until it says to quit`, async (t) => {
    const { server, configure, ask } = await startUnit(t, name);

    const paths = Array.from({ length: 200 }, (_, i) => `/meet/200/${i}`);
    const replies = await Promise.all(paths.map((path) => ask('GET', path)));
    t.deepEqual(
      replies.map(({ status, body }) => `${status} ${body}`),
      paths.map((path) => `200 ${name} GET ${path}`),
    );

    t.is((await ask('GET', '/fail')).status, 503);
    for (const size of [0, 100, 3_000_000]) {
      const sent = randomBytes(size);
      const { status, body } = await ask('POST', '/echo', sent);
      t.is(status, 201);
      t.true(body.equals(sent));
    }

    await configure({});
    await until(() => /quit with/.test(server.log));
    t.regex(server.log, /quit with 0 fibers and 0 registrations/);
    // libunit marks its own complaints with [unit].
    t.deepEqual(server.log.match(/unhandled failure.*|\[unit].*/g), [
      'unhandled failure: Error: the handler failed',
    ]);
  });
}
