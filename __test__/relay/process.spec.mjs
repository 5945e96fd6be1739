// What splice and sendfile cost the process, and what they must not do to it.

import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import test from 'ava';
import { connect, listen } from 'tidepoll/promises';
import { isLinux } from '../net/support.mjs';
import { gather } from '../os/support/program.mjs';
import { echo, readAll } from '../promises/support.mjs';
import { LONG, sendAll } from './support.mjs';

const pathOf = (file) => fileURLToPath(new URL(file, import.meta.url));

function expect(title, name, result) {
  if (!isLinux) return test.skip(`${title} (needs splice)`, () => {});
  test(title, async (t) => {
    const node = [process.execPath, '--expose-gc', pathOf('program.mjs'), name];
    const limited = ['-c', 'ulimit -n 512 && exec "$@"', 'sh', ...node];
    const { stdout } = await promisify(execFile)('sh', limited, { timeout: 60_000 });
    t.deepEqual(JSON.parse(stdout), result);
  });
}

expect('idle relays hold no pipe and no buffer', 'idle', { intact: true, few: true });
expect('stalled relays take 32 pipes, and the rest copy', 'stalled', { intact: true, pipes: 32 });
expect('with no descriptor for a pipe, it copies', 'shortage', { code: 'EMFILE', intact: true });
expect("a worker's end frees its pipes", 'worker', 0);
expect('no SIGPIPE is raised where that would be fatal', 'sigpipe', ['EPIPE', 'EPIPE']);
expect('a socket that was made blocking does not block the thread', 'blocking', [true, true]);
expect('where a sandbox refuses the calls, the bytes are copied', 'refused', [true, true]);
expect('any other failure of sendfile is an error', 'failing', ['EIO', 'sendfile']);
expect('the bytes in a pipe survive a refusal', 'refusedBySink', [true, [2 * 1024 * 1024, 0]]);

test('the example proxy passes bytes on, and resets a client that it cannot serve', async (t) => {
  const upstream = await listen();
  const serving = upstream.serve(echo);
  const example = [pathOf('../../examples/proxy.mjs'), String(upstream.address.port)];
  const child = spawn(process.execPath, example, { timeout: 60_000 });
  const closed = once(child, 'close');
  t.teardown(() => child.kill('SIGKILL') && closed);
  const out = gather(child.stdout);
  await out.until('\n');
  const address = { host: '127.0.0.1', port: Number(/\d+/.exec(out.text)[0]) };

  const client = await connect(address);
  const [received] = await Promise.all([readAll(client), sendAll(client, LONG)]);
  t.true(received.equals(LONG));
  await Promise.all([client.close(), upstream.close(), serving]);
  await t.throwsAsync(connect(address).then(readAll), { code: 'ECONNRESET' });
});
