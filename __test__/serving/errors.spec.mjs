import { networkInterfaces } from 'node:os';
import test from 'ava';
import { IO } from 'tidepoll';
import { connect, listen, startTls } from 'tidepoll/promises';
import {
  ask,
  codeOf,
  INVALID,
  identity,
  pair,
  start as startProgram,
  trusting,
} from '../promises/support.mjs';
import { testOnEachSystem } from '../support/systems.mjs';
import { eventually, testEachServer } from './support.mjs';

/** Starts a server, and gives the code and the address of the first error that `provoke` causes. */
async function firstError(start, provoke) {
  let onError;
  const heard = new Promise((resolve) => {
    onError = (error, address) => resolve([error.code, address]);
  });
  const client = await (await start({ onError })).connect();
  const { localAddress } = client;
  await provoke(client);
  return [await heard, localAddress];
}

for (const [title, code, provoke] of [
  ['an error of the handler', 'E_OWN', (client) => client.write('fail\tE_OWN\n')],
  ['an error after its own close', 'E_OWN', (client) => client.write('close\tE_OWN\n')],
  ['a reset', 'ECONNRESET', (client) => ask(client, 'hello').then(() => client.reset())],
]) {
  testEachServer(`onError gets ${title} with the peer's address`, async (t, start) => {
    const [heard, address] = await firstError(start, provoke);
    t.deepEqual(heard, [code, address]);
  });
}

testEachServer(
  "onError gets the peer's address after startTls",
  async (t, start) => {
    const [heard, address] = await firstError(start, async (plain) => {
      await ask(plain, `upgrade\t${JSON.stringify(identity)}`);
      await (await startTls(plain, trusting)).write('fail\tE_OWN\n');
    });
    t.deepEqual(heard, ['E_OWN', address]);
  },
  { tls: [false] },
);

testEachServer(
  'when onError fails, both errors are reported and serving goes on',
  async (t, start, runtime) => {
    const broken = new Error('the log is full');
    const fail = () => {
      throw broken;
    };
    for (const [onError, expected] of [
      [fail, /the log is full/],
      [async () => fail(), /the log is full/],
      [() => IO.unit, /result of onError must be no effect/],
    ]) {
      const server = await start({ onError });
      await ask(await server.connect(), 'fail\tE_OWN');
      await eventually(runtime, () => t.context.failures.length > 0);
      const [own, cause] = t.context.failures.pop().errors;
      t.is(own.code, 'E_OWN');
      t.regex(cause.message, expected);
      t.is(await ask(await server.connect(), 'on'), 'on');
    }
  },
  { ways: ['effects'], tls: [false] },
);

const hasIPv6 = Object.values(networkInterfaces()).some((entries) =>
  entries.some(({ address }) => address === '::1'),
);

for (const host of ['127.0.0.1', '::1']) {
  const title = `a socket on ${host} knows its addresses after a reset, unasked before`;
  if (host === '::1' && !hasIPv6) {
    test.skip(`${title} (this host has no IPv6)`, () => {});
    continue;
  }
  testOnEachSystem(title, async (t, runtime) => {
    for (const [side, other] of [
      ['server', 'client'],
      ['client', 'server'],
    ]) {
      const { [side]: socket, [other]: peer } = await pair(runtime, { host });
      const expected = [peer.remoteAddress, peer.localAddress];
      await peer.reset();
      t.is(await codeOf(socket.readChunk()), 'ECONNRESET');
      t.deepEqual([socket.localAddress, socket.remoteAddress], expected);
      await socket.close();
      t.deepEqual([socket.localAddress, socket.remoteAddress], [undefined, expected[1]]);
    }
  });
}

async function resetAndFail(api, { identity, trusting }) {
  const listener = await (identity ? api.listenTls(identity) : api.listen());
  const serving = listener.serve(async (socket) => {
    await socket.write('hello\n');
    await socket.readLine();
    throw Object.assign(new Error('the database has gone'), { code: 'ECONNRESET' });
  });
  for (const end of ['reset', 'close']) {
    const where = { ...listener.address, ...trusting };
    const client = await (identity ? api.connectTls(where) : api.connect(where));
    await client.readLine();
    if (end === 'reset') console.log(client.localAddress.port);
    await client[end]();
  }
  await listener.close();
  await serving;
}

for (const [name, data] of Object.entries({ plain: {}, TLS: { identity, trusting } })) {
  test(`a ${name} client's reset prints one line, and another reset its stack`, async (t) => {
    const { stdout, stderr } = await startProgram(t, resetAndFail, { data }).ended;
    const summary = `tidepoll: the client 127.0.0.1:${stdout.trim()} has gone: read ECONNRESET`;
    const reports = stderr
      .trim()
      .split(/\r?\n(?=tidepoll: )/)
      .sort();
    t.is(reports.length, 2, stderr);
    t.true(reports[0].startsWith(summary) && !reports[0].includes('\n'), stderr);
    t.regex(reports[1], /unhandled failure: Error: the database has gone\s+at /);
  });
}

testOnEachSystem('a handler that only describes its work is reported', async (t, runtime) => {
  for (const [handler, message] of [
    [() => IO.unit, /an effect, which only the serve of tidepoll\/net runs/],
    [async () => IO.unit, /an effect/],
    [function* () {}, /a generator; write an async function/],
    [async function* () {}, /a generator/],
  ]) {
    const listener = await listen({ runtime });
    const serving = listener.serve(handler);
    const client = await connect({ ...listener.address, runtime });
    await client.readChunk();
    await Promise.all([client.close(), listener.close(), serving]);
    t.like(t.context.failures, [INVALID]);
    t.regex(t.context.failures.pop().message, message);
  }
});
