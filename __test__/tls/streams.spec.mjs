import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { get } from 'node:https';
import { buffer, text } from 'node:stream/consumers';
import * as effects from 'tidepoll/net';
import { listenTls } from 'tidepoll/promises';
import { socketStream, whenClosed } from 'tidepoll/streams';
import { identity, stillPending, tlsPair, trusting } from '../promises/support.mjs';
import { observingClient, testOnBothPaths } from './support.mjs';

/** The stream of a connection from tidepoll/promises. */
const streamOf = async (runtime, socket) =>
  (await runtime.runPromise(socketStream(socket.inner).allocated))[0];

testOnBothPaths('node:http serves on the stream of a TLS connection', async (t, runtime) => {
  const http = createServer((request, response) => response.end(request.socket.remoteAddress));
  const [listener] = await runtime.runPromise(effects.listenTls(identity).allocated);
  const serve = (stream) => {
    http.emit('connection', stream);
    return whenClosed(stream);
  };
  const serving = runtime.runPromise(listener.accept.flatMap(socketStream).use(serve));
  const [response] = await once(
    get({ ...listener.address, ...trusting, agent: false }),
    'response',
  );
  t.is(await text(response), listener.address.host);
  await serving;
});

testOnBothPaths('a slow consumer of the stream holds the peer back', async (t, runtime) => {
  const { client, server } = await tlsPair(runtime);
  const stream = await streamOf(runtime, server);
  const data = randomBytes(24 << 20);
  const writing = client.write(data).then(() => client.end());
  t.true(await stillPending(writing));
  t.true(data.equals(await buffer(stream)));
});

testOnBothPaths('the stream times out, and a reset is its error', async (t, runtime) => {
  const { client, server } = await tlsPair(runtime);
  const stream = await streamOf(runtime, server);
  await once(stream.setKeepAlive(true).setTimeout(5).resume(), 'timeout');
  t.true(await server.getOption('keepAlive'));
  const [[error]] = await Promise.all([once(stream, 'error'), client.reset()]);
  t.is(error.code, 'ECONNRESET');
  t.true(server.closed);
});

for (const [method, notifies] of Object.entries({ destroySoon: true, destroy: false })) {
  testOnBothPaths(
    `${method} sends ${notifies ? 'the' : 'no'} closing message`,
    async (t, runtime) => {
      const listener = await listenTls({ ...identity, runtime });
      const opening = observingClient(listener.address);
      const server = await listener.accept();
      const stream = await streamOf(runtime, server);
      stream.write('hello');
      const { notified } = await opening;
      stream[method]();
      t.is(await notified, notifies);
    },
  );
}
