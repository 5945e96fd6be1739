import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { IO } from 'tidepoll';
import { errorOf } from '../support/effects.mjs';
import {
  findFile,
  freePort,
  hasLibrary,
  loadExample,
  scratchDirectory,
  startServer,
  testOnAnySystem,
} from './support.mjs';

const [ENOTFOUND, ETIMEOUT] = [4, 12];
const dnsmasq = findFile(['/usr/sbin', '/usr/local/sbin'], 'dnsmasq');
const example = await loadExample('ares', {
  'libc-ares2': hasLibrary('libcares.so.2', 'ares_version'),
  'dnsmasq-base': dnsmasq,
});

const hosts = Array.from({ length: 1000 }, (_, i) => [
  `127.1.${i >> 8}.${i & 255}`,
  `host${i}.test`,
]);
// At 16 bytes a record, these are three times what a datagram of 512 bytes holds.
const manyAddresses = Array.from({ length: 100 }, (_, i) => `127.2.0.${i}`);

if (example) {
  let server;
  let address;

  test.before(async () => {
    const file = join(scratchDirectory(), 'hosts');
    const entries = [...hosts, ...manyAddresses.map((each) => [each, 'many.test'])];
    writeFileSync(file, entries.map((entry) => `${entry.join(' ')}\n`).join(''));
    const port = await freePort();
    const isolated = ['--conf-file=/dev/null', '--no-resolv', '--no-hosts', '--local=/test/'];
    const listening = ['--listen-address=127.0.0.1', '--bind-interfaces', `--port=${port}`];
    const args = [
      '--no-daemon',
      '--log-facility=-',
      `--addn-hosts=${file}`,
      ...isolated,
      ...listening,
    ];
    server = await startServer(dnsmasq, args, { ready: /read .*hosts/, stopSignal: 'SIGKILL' });
    address = `127.0.0.1:${port}`;
  });
  test.after.always(() => server?.stop());

  const withResolver = (runtime, options, f) =>
    runtime.runPromise(example.resolver(address, options).use(({ resolve4 }) => f(resolve4)));

  testOnAnySystem('1,000 look-ups run at once', async (t, runtime) => {
    // So many datagrams overflow a socket's buffer, and c-ares has to ask again for those.
    const answers = await withResolver(runtime, { timeout: 100, tries: 9 }, (resolve4) =>
      IO.parTraverse(hosts, ([, name]) => resolve4(name)),
    );
    t.deepEqual(
      answers,
      hosts.map(([each]) => [each]),
    );
    t.like(runtime.metrics(), { fibers: 0, registrations: 0, timers: 0 });
  });

  testOnAnySystem(
    'one look-up after another works, though each reopens the socket',
    async (t, runtime) => {
      const some = hosts.slice(0, 50);
      // A lost answer is not asked for again, and so fails the test.
      const answers = await withResolver(runtime, { timeout: 30_000, tries: 1 }, (resolve4) =>
        IO.parTraverse(some, ([, name]) => resolve4(name), { concurrency: 1 }),
      );
      t.deepEqual(
        answers,
        some.map(([each]) => [each]),
      );
    },
  );

  testOnAnySystem('an unknown name gives NXDOMAIN', async (t, runtime) => {
    const error = await withResolver(runtime, {}, (resolve4) => errorOf(resolve4('nobody.test')));
    t.is(error.aresStatus, ENOTFOUND);
  });

  testOnAnySystem('a silent server gives a timeout', async (t, runtime) => {
    server.child.kill('SIGSTOP');
    t.teardown(() => server.child.kill('SIGCONT'));
    const error = await withResolver(runtime, { timeout: 20, tries: 2 }, (resolve4) =>
      errorOf(resolve4('host1.test')),
    );
    t.is(error.aresStatus, ETIMEOUT);
  });

  testOnAnySystem('a truncated answer is asked for again over TCP', async (t, runtime) => {
    const answer = await withResolver(runtime, {}, (resolve4) => resolve4('many.test'));
    t.deepEqual(answer.toSorted(), manyAddresses.toSorted());
  });
}
