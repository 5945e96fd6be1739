// The one short read that the exported suite cannot make, since only libc can send urgent data.

import test from 'ava';
import koffi from 'koffi';
import { IO, Resource } from 'tidepoll';
import { connect, listen } from 'tidepoll/net';
import { testOnEachSystem } from '../support/systems.mjs';

const MSG_OOB = 1;
const TITLE = 'bytes behind urgent data are read, though they bring no edge of their own';

const sendUrgent = (fd, text) =>
  koffi.load(null).func('long send(int, const char *, size_t, int)')(
    fd,
    text,
    text.length,
    MSG_OOB,
  );

const exchange = Resource.gen(function* () {
  const listener = yield* listen({ port: 0 });
  const client = yield* connect({ host: '127.0.0.1', port: listener.address.port });
  const server = yield* listener.accept;
  const buffer = Buffer.alloc(16);
  const text = server.read(buffer).map((length) => buffer.toString('latin1', 0, length));
  const first = yield* text.start;
  yield* IO.sleep(5);
  sendUrgent(client.descriptor, 'before!');
  yield* client.write('after');
  return [(yield* first.join).value, yield* text];
}).use(IO.pure);

if (process.platform === 'win32') {
  test.skip(`${TITLE} (skipped: Windows has no edges)`, () => {});
} else {
  testOnEachSystem(TITLE, async (t, runtime) => {
    t.deepEqual(await runtime.runPromise(exchange), ['before', 'after']);
    t.deepEqual(runtime.runSync(exchange), ['before', 'after']);
  });
}
