import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import original from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { AbstractConnector, Redis } from 'ioredis';
import { withFullPort } from './full-port.mjs';
import { checkSocket, finished, host, listening, net, port } from './subject.mjs';

class Connector extends AbstractConnector {
  constructor({ host, port, disconnectTimeout }) {
    super(disconnectTimeout);
    this.connect = async () => (this.stream = net.connect(port, host));
  }
}

async function open(options) {
  const redis = new Redis({ host, port, Connector, ...options });
  await once(redis, 'ready');
  checkSocket(redis.stream);
  return redis;
}

/** Carries one connection to the server, and can hold the replies back. */
async function holdingProxy() {
  const upstream = original.connect(port, host);
  const proxy = original.createServer({ allowHalfOpen: true }, (client) => {
    client.on('error', () => {}).pipe(upstream);
    upstream.pipe(client);
    proxy.close();
  });
  return {
    port: await listening(proxy),
    hold: () => upstream.pause(),
    release: () => upstream.resume(),
  };
}

const pool = await Promise.all([open(), open(), open()]);
const values = Array.from({ length: 30 }, (_, at) => randomBytes(1 + at * 30_000));
await Promise.all(values.map((value, at) => pool[at % 3].set(`key ${at}`, value)));
const stored = await Promise.all(values.map((_, at) => pool[(at + 1) % 3].getBuffer(`key ${at}`)));
assert.ok(stored.every((value, at) => value.equals(values[at])));

const impatient = await open();
impatient.options.commandTimeout = 30;
await assert.rejects(impatient.blpop('empty', 0), { message: 'Command timed out' });
impatient.disconnect();

// The server drops a connection whose reply is far larger than the kernel's buffers.
const LARGE = 48_000_000;
const [victim, killer] = pool;
victim.on('error', () => {});
await killer.setrange('large', LARGE - 1, 'x');
const id = await victim.client('ID');
const { stream } = victim;
const before = stream.bytesRead;
const reply = victim.getBuffer('large');
await new Promise((resolve) => stream.once('data', () => resolve(stream.pause())));
assert.equal(await killer.client('KILL', 'ID', id), 1);
stream.resume();
// ioredis connects again, and repeats the command.
assert.equal((await reply).length, LARGE);
assert.ok(stream.bytesRead - before < LARGE);
checkSocket(victim.stream);

// With the recipe as without it, a disconnect waits for a reply until its timeout, and a connect times out.
for (const recipe of [{}, { Connector }]) {
  for (const [disconnectTimeout, expected] of [
    [60_000, 'PONG'],
    [1, 'Connection is closed.'],
  ]) {
    const proxy = await holdingProxy();
    const redis = new Redis({ host, port: proxy.port, disconnectTimeout, ...recipe });
    await once(redis, 'ready');
    proxy.hold();
    const answer = redis.ping().catch((error) => error.message);
    redis.disconnect();
    await (expected === 'PONG' ? sleep(50) : answer);
    proxy.release();
    assert.equal(await answer, expected);
  }
  await withFullPort(async (port) => {
    const redis = new Redis({ host, port, connectTimeout: 30, retryStrategy: null, ...recipe });
    assert.equal((await once(redis, 'error'))[0].code, 'ETIMEDOUT');
    redis.disconnect();
  });
}

await killer.flushall();
await Promise.all(pool.map((redis) => redis.quit()));
finished();
