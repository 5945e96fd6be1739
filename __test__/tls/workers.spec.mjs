import tls from 'node:tls';
import { IO, Resource } from 'tidepoll';
import { connect, connectTls, listenTls } from 'tidepoll/net';
import { serveInWorkers } from 'tidepoll/workers';
import { selfSigned } from '../interop/certificate.mjs';
import { ask, background, codeOf, readText, scenario, until, waits } from '../net/support.mjs';
import { INVALID, identity, trusting } from '../promises/support.mjs';
import { errorOf } from '../support/effects.mjs';
import { observingClient } from './support.mjs';

const HANDLER = new URL('./fixtures/handler.mjs', import.meta.url);

const start = (options, workers = 1) =>
  Resource.gen(function* () {
    const listener = yield* listenTls({ ...identity, ...options });
    const server = yield* background(serveInWorkers(listener, HANDLER, { workers }));
    const client = (more) =>
      connectTls({ ...listener.address, ...trusting, ...more }).flatMap((socket) =>
        Resource.eval(socket.readLine.as(socket)),
      );
    return { listener, server, client };
  });

scenario("workers make the handshakes, and resume each other's sessions", function* (t) {
  const { client } = yield* start({}, 2);
  const first = yield* client();
  t.is(yield* ask(first, 'who'), '0 localhost false');
  t.is(yield* ask(yield* client({ session: first.session }), 'who'), '1 localhost true');
  t.is(yield* ask(first, 'move'), INVALID.code);
});

scenario('workers take a new certificate, and keep their connections', function* (t) {
  const { listener, client } = yield* start({}, 2);
  const early = yield* client();
  const renewed = selfSigned('localhost');
  yield* listener.setSecureContext(renewed);
  const secureContext = tls.createSecureContext(identity);
  t.is(yield* codeOf(listener.setSecureContext({ secureContext })), INVALID.code);
  for (const index of [1, 0]) {
    t.is(yield* ask(yield* client({ ca: renewed.cert }), 'who'), `${index} localhost false`);
  }
  t.is(yield* ask(early, 'who'), '0 localhost false');
});

scenario("a worker's failed handshakes go to onHandshakeError", function* (t) {
  const heard = [];
  const onHandshakeError = ({ code }, address) => heard.push([code, address]);
  const { listener } = yield* start({ onHandshakeError, handshakeTimeout: 1000 });
  const [talker, silent] = [yield* connect(listener.address), yield* connect(listener.address)];
  const addresses = [talker.localAddress, silent.localAddress];
  yield* talker.write('GET / HTTP/1.1\r\n\r\n');
  yield* until(() => heard.length === 2);
  t.deepEqual(heard, [
    ['ERR_SSL_HTTP_REQUEST', addresses[0]],
    ['ERR_TLS_HANDSHAKE_TIMEOUT', addresses[1]],
  ]);
  t.is(yield* readText(silent), '');
});

scenario('a close waits for open connections, and not for handshakes', function* (t) {
  const onHandshakeError = (error) => t.fail(error.message);
  const { listener, server, client } = yield* start({ onHandshakeError });
  const silent = yield* connect(listener.address);
  const open = yield* client();
  yield* listener.close;
  t.is(yield* readText(silent), '');
  t.true(yield* waits(server.join));
  t.is(yield* ask(open, 'who'), '0 localhost false');
  yield* open.close;
  t.is((yield* server.join).tag, 'succeeded');
});

scenario('a failure or a cancel in a worker sends no closing message', function* (t) {
  const { listener, server } = yield* start();
  const observe = IO.fromPromise(() => observingClient(listener.address));
  const [ending, failing, canceled] = [yield* observe, yield* observe, yield* observe];
  ending.client.end();
  t.true(yield* IO.fromPromise(() => ending.notified));
  failing.client.write('fail\n');
  t.false(yield* IO.fromPromise(() => failing.notified));
  yield* server.cancel;
  t.false(yield* IO.fromPromise(() => canceled.notified));
  t.like(t.context.failures.splice(0), [{ message: 'handler failed' }]);
});

scenario('an option that cannot be copied to a worker is refused by its name', function* (t) {
  const listener = yield* listenTls({ ...identity, SNICallback: (_, done) => done(null) });
  const error = yield* errorOf(serveInWorkers(listener, HANDLER));
  t.like(error, INVALID);
  t.regex(error.message, /SNICallback/);
});
