import { execFileSync } from 'node:child_process';
import { chownSync, existsSync, readdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import test from 'ava';
import { findFile, freePort, hasLibrary, scratchDirectory, startServer } from './support.mjs';

const VERSIONS = '/usr/lib/postgresql';
const installed = existsSync(VERSIONS) ? readdirSync(VERSIONS) : [];
const postgres = findFile(
  installed.map((version) => join(VERSIONS, version, 'bin')),
  'postgres',
);

export const PACKAGES = { libpq5: hasLibrary('libpq.so.5', 'PQlibVersion'), postgresql: postgres };

export const LOGIN = 'user=tester dbname=postgres sslmode=disable gssencmode=disable';

/** PostgreSQL refuses to run as root. */
function serverAccount() {
  if (process.getuid() !== 0) return {};
  const id = (flag) => Number(execFileSync('id', [flag, 'nobody']));
  return { uid: id('-u'), gid: id('-g') };
}

/** A server for the tests of this file. A test that stops it has to start it again. */
export function usePostgres() {
  // libpq and the server would take settings from these.
  for (const name of Object.keys(process.env)) if (name.startsWith('PG')) delete process.env[name];
  const data = scratchDirectory();
  const options = { ...serverAccount(), cwd: data };
  let running;
  const server = {
    port: undefined,
    async start() {
      server.port = await freePort();
      const args = ['-D', data, '-h', '127.0.0.1', '-p', server.port, '-k', '', '-F'];
      const ready = /ready to accept connections/;
      running = await startServer(postgres, args, { ...options, ready, stopSignal: 'SIGQUIT' });
    },
    stop: () => running?.stop(),
  };
  test.before(() => {
    if (options.uid) chownSync(data, options.uid, options.gid);
    const args = ['-D', data, '-U', 'tester', '--auth=trust', '--no-sync', '--no-locale'];
    execFileSync(join(dirname(postgres), 'initdb'), args, options);
    return server.start();
  });
  test.after.always(server.stop);
  return server;
}
