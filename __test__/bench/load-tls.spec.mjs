import { once } from 'node:events';
import { createServer } from 'node:tls';
import ava from 'ava';
import { compileTlsLoad, hasOpenSsl, TLS_LOAD } from '../../bench/lib/setup.mjs';
import { attempt } from '../../scripts/lib/run.mjs';
import { selfSigned } from '../interop/certificate.mjs';

const canRun = process.platform === 'linux' && hasOpenSsl();
const test = canRun ? ava : (title, body) => ava.skip(`${title} (needs epoll and OpenSSL)`, body);

async function load(t, answer) {
  await compileTlsLoad();
  const server = createServer(selfSigned('bench'), (socket) =>
    socket.on('error', () => {}).on('data', (bytes) => answer(bytes, socket)),
  );
  t.teardown(() => server.close());
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return attempt([TLS_LOAD, 'echo', server.address().port, process.pid, 4, 64, 0.02].map(String));
}

test('the TLS load counts answers that come in several records', async (t) => {
  let answered = 0;
  const { ok, stdout, output } = await load(t, (bytes, socket) => {
    answered++;
    socket.write(bytes.subarray(0, 10), () => socket.write(bytes.subarray(10)));
  });
  t.true(ok, output);
  const { count, total } = JSON.parse(stdout);
  t.true(count > 0 && total <= answered, `${stdout} of ${answered}`);
});

test('the TLS load fails on a wrong answer', async (t) => {
  const { ok, output } = await load(t, (bytes, socket) => socket.write(bytes.reverse()));
  t.false(ok);
  t.regex(output, /wrong bytes/);
});
