// Where Node.js reads a socket's descriptor itself.

import { fork, spawn } from 'node:child_process';
import { createHash, randomBytes } from 'node:crypto';
import http from 'node:http';
import http2 from 'node:http2';
import https from 'node:https';
import original from 'node:net';
import { buffer, text } from 'node:stream/consumers';
import { setImmediate as turn } from 'node:timers/promises';
import tls from 'node:tls';
import { selfSigned } from '../../interop/certificate.mjs';
import { closed, event, host, isWindows, localPath } from '../trace.mjs';

const identity = selfSigned('localhost');
const trusting = { ca: identity.cert, servername: 'localhost' };
const TLS_EVENTS = ['connect', 'secureConnect', 'end', 'error', 'close'];
const asServer = (socket) => new tls.TLSSocket(socket, { isServer: true, ...identity });
const digest = (bytes) => createHash('sha256').update(bytes).digest('hex');
const count = (server) => new Promise((done) => server.getConnections((_, open) => done(open)));
const startChild = () => fork(new URL('../child.mjs', import.meta.url), { execArgv: [] });

const everywhere = {
  async 'https: a handler renegotiates'({ adopt, note, listening }) {
    const answer = ({ socket }, response) =>
      socket.renegotiate({}, (error) => response.end(error?.message ?? 'renegotiated'));
    const server = adopt(https.createServer({ ...identity, maxVersion: 'TLSv1.2' }, answer));
    const request = https.get({ ...(await listening(server)), ...trusting, agent: false });
    note('client', await text(await event(request, 'response')));
    await closed(server.close());
  },

  async 'tls: an empty first write does nothing'({ adopt, note, listening }) {
    const server = adopt(tls.createServer(identity, (peer) => peer.write('') && peer.end('hello')));
    note('client', await text(tls.connect({ ...(await listening(server)), ...trusting })));
    await closed(server.close());
  },

  async 'http: a paused request keeps its body after the response'(tools) {
    const { net, adopt, note, listening } = tools;
    const server = adopt(http.createServer());
    const client = net.connect(await listening(server)).resume();
    const head = 'POST / HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\n';
    client.write(`${head}5\r\nfirst\r\n6\r\nsecond\r\n0\r\n\r\n`);
    await new Promise((done) =>
      server.once('request', (request, response) => {
        request.on('data', (chunk) => note('server', chunk)).on('end', done);
        request.once('data', () => {
          request.pause();
          response.end(() => setImmediate(() => request.resume()));
        });
      }),
    );
    await closed(client.end(), server.close());
  },

  async 'http: a body that nobody has read is discarded'({ net, adopt, note, listening }) {
    const server = adopt(http.createServer());
    const client = net.connect(await listening(server)).resume();
    client.write('POST / HTTP/1.1\r\nHost: a\r\nContent-Length: 6\r\n\r\nunread');
    await new Promise((done) =>
      server.once('request', (request, response) => {
        request.pause().on('data', (chunk) => note('server', chunk));
        request.on('end', done);
        response.end();
      }),
    );
    note('server', 'ended');
    await closed(client.end(), server.close());
  },
};

const onUnix = {
  async "a socket is an instance of Node's, with its handle on demand"({ note, pair }) {
    const { client, peer } = await pair();
    client.write('before ');
    note('peer', await event(peer, 'data'), peer instanceof original.Socket);
    for (const socket of [client, peer]) note('both', socket._handle.fd > 2);
    client.cork();
    client.write('and ');
    client.end('after');
    note('peer', await event(peer, 'data'));
    await closed(client, peer);
    note('both', client.bytesWritten, peer.bytesRead, peer.pending, peer._handle);
  },

  async 'a socket with a handle times out, resets and connects again'(tools) {
    const { net, note, listening } = tools;
    class Heir extends net.Socket {}
    const server = net.createServer();
    const address = await listening(server);
    const client = new Heir();
    for (let round = 0; round < 2; round++) {
      const accepted = event(server, 'connection');
      await event(client.connect(address), 'connect');
      const peer = await accepted;
      client.setTimeout(5);
      note('client', client._handle.fd > 2, client instanceof Heir);
      await event(client, 'timeout');
      note('client', client.localPort === peer.remotePort);
      const [error] = await Promise.all([event(peer, 'error'), closed(client.resetAndDestroy())]);
      note('peer', error.code);
    }
    await closed(server.close());
  },

  async 'onread goes on once there is a handle'({ note, pair }) {
    const callback = (length, bytes) => note('client', bytes.subarray(0, length));
    const { client, peer } = await pair({ onread: { buffer: Buffer.alloc(4), callback } });
    note('client', client._handle.fd > 2);
    await closed(client, peer.end('in parts'));
  },

  ...Object.fromEntries(
    Object.entries({
      'that is connecting': (net, address, secure) => secure(net.connect(address)),
      'that connects later'(net, address, secure) {
        const socket = new net.Socket();
        const client = secure(socket);
        socket.connect(address);
        return client;
      },
    }).map(([how, open]) => [
      `tls over a socket ${how}`,
      async ({ net, note, watch, listening }) => {
        const server = tls.createServer(identity, (peer) => peer.pipe(peer));
        const secure = (socket) => tls.connect({ socket, ...trusting });
        const client = watch('client', open(net, await listening(server), secure), TLS_EVENTS);
        client.write('echo');
        note('client', await event(client, 'data'));
        await closed(client.end(), server.close());
      },
    ]),
  ),

  async 'tls over a Unix socket that has written while connecting'({ net, note }) {
    const path = localPath();
    const server = net.createServer(async (socket) => {
      await event(socket, 'readable');
      note('server', socket.read(5));
      asServer(socket).end('secret');
    });
    await event(server.listen(path), 'listening');
    const socket = net.connect(path);
    socket.write('plain');
    note('client', await text(tls.connect({ socket, ...trusting })));
    await closed(server.close());
  },

  async 'tls is ended or destroyed while its socket connects'({ net, note, listening }) {
    const server = tls.createServer(identity, (peer) => peer.on('error', () => {}).resume());
    const address = await listening(server);
    for (const verb of ['end', 'destroy']) {
      const socket = net.connect(address);
      const client = tls.connect({ socket, ...trusting }).on('error', (error) => note(verb, error));
      note(verb, await closed(client.resume()[verb](), socket));
    }
    await closed(server.close());
  },

  async 'tls and http2 report a refused connection'({ net, watch, refusing }) {
    const address = await refusing();
    const createConnection = () => net.connect(address);
    const client = watch('tls', tls.connect({ socket: createConnection() }), TLS_EVENTS);
    const session = http2.connect(`http://${host}`, { createConnection });
    await closed(client, watch('http2', session, ['connect', 'error', 'close']));
  },

  async 'tls reports a reset once'({ note, watch, pair }) {
    const { client, peer } = await pair();
    const secure = watch('server', asServer(peer), ['close']).resume();
    const other = tls.connect({ socket: client, ...trusting }).on('error', () => {});
    await Promise.all([event(secure, 'secure'), event(other, 'session')]);
    note('server', secure.remoteAddress, secure.remotePort === client.localPort);
    secure.write(Buffer.alloc(32 << 20));
    client.resetAndDestroy();
    await closed(secure.on('error', () => note('server', 'error')));
    await turn();
  },

  async 'STARTTLS takes the bytes that were read ahead'({ note, pair }) {
    const { client, peer } = await pair();
    client.write('STARTTLS');
    const secure = tls.connect({ socket: client, ...trusting });
    while (peer.readableLength <= 8) await turn();
    note('server', peer.read(8));
    asServer(peer).end('secret');
    note('client', await text(secure));
  },

  async 'STARTTLS hides a hello that comes at once from the plain listener'({ net, note }) {
    // A Unix socket is read again as soon as a listener returns.
    const path = localPath();
    const server = net.createServer();
    await event(server.listen(path), 'listening');
    const client = net.connect(path);
    const [peer] = await Promise.all([event(server, 'connection'), event(client, 'connect')]);
    server.close();
    const replied = new Promise((resolve) => {
      peer.setEncoding('utf8').on('data', (line) => {
        note('server', line);
        resolve(text(tls.connect({ socket: client, ...trusting })));
        queueMicrotask(() => asServer(peer).end('secret'));
      });
    });
    client.write('STARTTLS');
    note('client', await replied);
  },

  async 'STARTTLS lets a long plain write finish'({ note, pair }) {
    const { client, peer } = await pair();
    const bytes = randomBytes(16 << 20);
    peer.write(bytes, (error) => note('server', 'written', error ?? null));
    peer.write('.');
    asServer(peer).end('secret');
    const parts = [];
    let left = bytes.length + 1;
    while (left > 0) {
      const part = client.read(Math.min(left, client.readableLength || 1));
      if (part === null) await event(client, 'readable');
      else left -= parts[parts.push(part) - 1].length;
    }
    note(
      'client',
      digest(Buffer.concat(parts)) === digest(Buffer.concat([bytes, Buffer.from('.')])),
    );
    note('client', await text(tls.connect({ socket: client, ...trusting })));
  },

  async 'a connection that was peeked at goes to a tls or http2 server'(tools) {
    const { net, note, listening } = tools;
    const secure = tls.createServer(identity, (peer) => peer.end('tls'));
    const clear = http2.createServer((_, response) => response.end('http2'));
    const server = net.createServer(async (socket) => {
      await event(socket, 'readable');
      const first = socket.read(1);
      socket.unshift(first);
      (first[0] === 22 ? secure : clear).emit('connection', socket);
    });
    const address = await listening(server);
    note('client', await text(tls.connect({ ...address, ...trusting })));
    const session = http2.connect(`http://${host}:${address.port}`);
    note('client', await text(session.request()));
    session.close();
    await closed(session, server.close());
  },

  async 'http2 sends what was written before a destroy'({ net, note, listening }) {
    const inner = http2.createServer().on('stream', (stream) => {
      stream.respond({ ':status': 413 });
      stream.write('too large');
      stream.destroy();
    });
    const server = net.createServer((socket) => inner.emit('connection', socket));
    const session = http2.connect(`http://${host}:${(await listening(server)).port}`);
    const request = session.request({ ':method': 'PUT' }).on('error', () => {});
    request.on('response', (headers) => note('client', headers[':status']));
    await closed(request.on('data', (chunk) => note('client', chunk)));
    session.close();
    await closed(session, server.close());
  },

  async 'tls runs in a CONNECT tunnel, at both ends'({ net, adopt, note, listening }) {
    const secure = tls.createServer(identity, (peer) => peer.end('tunneled'));
    const server = adopt(http.createServer()).on('connect', (_, socket) => {
      socket.write('HTTP/1.1 200 OK\r\n\r\n');
      secure.emit('connection', socket);
    });
    const agent = Object.assign(new http.Agent(), { createConnection: net.connect });
    const request = http.request({ ...(await listening(server)), agent, method: 'CONNECT' }).end();
    const socket = await new Promise((done) => request.on('connect', (_, each) => done(each)));
    note('client', await text(tls.connect({ socket, ...trusting })));
    await closed(server.close());
  },

  async 'a child gets a connection whole, and its server counts it'({ net, note }) {
    const child = startChild();
    await event(child, 'message');
    const server = net.createServer({ pauseOnConnect: true });
    // The bytes are there before the server accepts.
    const path = localPath();
    await event(server.listen(path), 'listening');
    const client = original.connect(path);
    client.write('early');
    child.send('echo', await event(server, 'connection'));
    note('client', await event(client, 'data'));
    note('server', await count(server));
    const gone = closed(server.close()).then(() => note('server', 'closed', client.writableEnded));
    await turn();
    note('client', await text(client.end('late')));
    await gone;
    child.disconnect();
  },

  async 'a child gets the socket of a request'({ net, adopt, note, listening }) {
    const child = startChild();
    const server = adopt(http.createServer()).on('request', ({ socket }) => {
      // Node.js 20 throws if a server is closed after it has sent a request's socket away.
      server.close();
      child.send('greet', socket);
    });
    const client = net.connect(await listening(server));
    client.write('GET / HTTP/1.1\r\nHost: a\r\n\r\n');
    note('client', await text(client));
    child.disconnect();
  },

  async 'with keepOpen the parent goes on using a socket'({ note, pair }) {
    const child = startChild();
    const { client, peer } = await pair();
    child.send('drop', client, { keepOpen: true });
    await event(child, 'disconnect');
    peer.end('still here');
    note('client', await text(client));
  },

  async "a socket is a child's standard input and output"({ note, pair }) {
    const { client, peer } = await pair();
    const child = spawn('cat', { stdio: [peer, peer, 'inherit'] });
    peer.destroy();
    const bytes = randomBytes(1 << 20);
    const [echoed] = await Promise.all([buffer(client.end(bytes)), event(child, 'exit')]);
    note('client', echoed.equals(bytes));
  },

  async 'a child gets a Unix socket that is connecting'({ net, note }) {
    const path = localPath();
    const server = net.createServer();
    await event(server.listen(path), 'listening');
    const socket = net.connect(path);
    spawn('cat', { stdio: [socket, socket, 'inherit'] });
    const [peer] = await Promise.all([event(server, 'connection'), event(socket, 'connect')]);
    socket.destroy();
    note('server', await text(peer.end('through cat')));
    await closed(server.close());
  },
};

export default { ...everywhere, ...(isWindows ? {} : onUnix) };
