import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import { Agent, buildConnector, errors, request } from 'undici';
import { selfSigned } from '../../../interop/certificate.mjs';
import { withFullPort } from './full-port.mjs';
import { adoptServer, checkSocket, finished, host, listening, net } from './subject.mjs';
import { dieInMidReply } from './web-client.mjs';

const identity = selfSigned('localhost');

function answer(incoming, response) {
  if (incoming.url === '/echo') incoming.pipe(response);
  else if (incoming.url === '/dies') dieInMidReply(response);
}

const secure = buildConnector({ ca: identity.cert, servername: 'localhost' });

let timeout = 10_000;

function connect(to, done) {
  if (to.protocol === 'https:') return secure(to, done);
  const socket = net.connect({ host: to.hostname, port: to.port || 80, timeout, noDelay: true });
  socket.once('timeout', () => socket.destroy(new errors.ConnectTimeoutError()));
  once(socket, 'connect').then(() => done(null, socket.setTimeout(0)), done);
}

const dispatcher = new Agent({ connect, connections: 3, keepAliveTimeout: 600_000 });
const servers = { http: http.createServer(answer), https: https.createServer(identity, answer) };

for (const [scheme, server] of Object.entries(servers)) {
  let connections = 0;
  server.keepAliveTimeout = 0;
  // Only the pool is left to keep the process alive, and it must not.
  adoptServer(server)
    .unref()
    .on('connection', (socket) => {
      socket.unref();
      if (scheme === 'http') checkSocket(socket);
      connections++;
    });
  const alive = setInterval(() => {}, 1000);
  const origin = `${scheme}://${host}:${await listening(server)}`;
  const send = (path, options) => request(origin + path, { dispatcher, ...options });
  const echo = async (body) => {
    const reply = await send('/echo', { method: 'POST', body });
    assert.ok(body.equals(await reply.body.bytes()));
  };

  await Promise.all(Array.from({ length: 30 }, (_, at) => echo(randomBytes(1 + at * 30_000))));
  assert.equal(connections, 3);
  await assert.rejects(send('/never', { headersTimeout: 30 }), { code: 'UND_ERR_HEADERS_TIMEOUT' });
  await assert.rejects((await send('/dies')).body.text(), { code: 'UND_ERR_SOCKET' });
  await echo(Buffer.from('still there'));
  clearInterval(alive);
}

// With the recipe as without it, a close lets a request finish, and a connect times out.
const slow = http.createServer((_, response) => setTimeout(() => response.end('late'), 20));
const origin = `http://${host}:${await listening(slow)}`;
for (const options of [{}, { connect }]) {
  const agent = new Agent(options);
  const reply = request(origin, { dispatcher: agent }).then(({ body }) => body.text());
  await agent.close();
  assert.equal(await reply, 'late');
}
await once(slow.close(), 'close');

timeout = 30;
await withFullPort(async (port) => {
  for (const options of [{ connectTimeout: timeout }, { connect }]) {
    const reply = request(`http://${host}:${port}`, { dispatcher: new Agent(options) });
    await assert.rejects(reply, { code: 'UND_ERR_CONNECT_TIMEOUT' });
  }
});
finished();
