// Programs that end a socket or their process abruptly. Each prints what it saw.
//
// node endings.mjs node:net|tidepoll/node-net NAME [VARIANT]

import { AsyncResource } from 'node:async_hooks';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { openSync, readSync, writeSync } from 'node:fs';
import http from 'node:http';
import original from 'node:net';
import { buffer, text } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { host, tracing } from './trace.mjs';

const [moduleName, name, variant] = process.argv.slice(2);
const { default: net, adoptServer = (server) => server } = await import(moduleName);
const { listening } = tracing(net).tools;

const child = (program, stdio) =>
  spawn(process.execPath, [fileURLToPath(import.meta.url), moduleName, program, variant], {
    stdio,
  });

/** Ways to write a response in pieces, and to end before any of them has been answered. */
const LAST_WORDS = {
  exit: () => process.exit(),
  'exit in a microtask': () => queueMicrotask(() => process.exit()),
  destroy: (response) => response.socket.destroy(),
  throw() {
    process.on('exit', () => process.reallyExit(0));
    throw new Error('fatal');
  },
};

const programs = {
  /** More buffers than one system call takes, and more bytes than one attempt of a fiber's write. */
  async corked() {
    const server = original.createServer();
    const socket = net.connect(await listening(server));
    const [[peer]] = await Promise.all([once(server, 'connection'), once(socket, 'connect')]);
    socket.cork();
    for (let count = 0; count < 1500; count++) socket.write(Buffer.alloc(300));
    socket.uncork();
    socket.destroy();
    console.log((await buffer(peer)).length);
    server.close();
  },

  async 'response in pieces'() {
    const server = child('piecemeal server', ['pipe', 'pipe', 'inherit']);
    const nextLine = async () => String((await once(server.stdout, 'data'))[0]);
    const port = Number(await nextLine());
    const clients = [original.connect(port, host), original.connect(port, host)];
    await nextLine();
    for (const client of clients) {
      await new Promise((sent) => client.write('GET / HTTP/1.0\r\n\r\n', sent));
    }
    server.stdin.end('go');
    for (const client of clients) console.log((await text(client)).split('\r\n\r\n')[1]);
  },

  async 'piecemeal server'() {
    let left = 2;
    const server = http.createServer((_, response) => {
      for (const piece of ['one ', 'two ']) {
        response.cork();
        response.write(piece);
        response.uncork();
      }
      response.end('three');
      if (--left > 0) return;
      server.close();
      LAST_WORDS[variant](response);
    });
    writeSync(1, String((await listening(adoptServer(server))).port));
    await once(server, 'connection');
    await once(server, 'connection');
    writeSync(1, 'accepted');
    // This blocks, so that one poll finds both requests.
    readSync(0, Buffer.alloc(2));
  },

  async 'listener throws'() {
    const fail = () => {
      new AsyncResource('tracer').runInAsyncScope(() => {});
      throw new Error(variant);
    };
    const server = http.createServer((request, response) => {
      if (variant === 'request') fail();
      else if (variant === 'body') request.on('data', fail).socket.write('go on');
      else response.end();
    });
    const address = await listening(adoptServer(server));
    process.on('uncaughtException', ({ message }) => {
      console.log(message);
      process.exit();
    });
    setTimeout(() => process.exit(), 20_000);
    if (variant === 'response') http.get({ createConnection: () => net.connect(address) }, fail);
    else {
      const client = original.connect(address).on('data', () => client.write('body'));
      client.write('POST / HTTP/1.1\r\nHost: a\r\nContent-Length: 4\r\n\r\n');
    }
  },

  async 'standard stream'() {
    const closer = child('closer', ['pipe', 'pipe', 'pipe', 'pipe']);
    console.log(await text(closer.stdio[3]));
  },

  async closer() {
    const fd = Number(variant);
    await once(new net.Socket({ fd, readable: false }).destroy(), 'close');
    writeSync(3, openSync('/dev/null') === fd ? 'freed' : 'taken');
  },
};

await programs[name]();
