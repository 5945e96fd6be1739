import { execFileSync } from 'node:child_process';
import test from 'ava';
import koffi from 'koffi';
import { createRuntime, IO } from 'tidepoll';
import * as net from 'tidepoll/net';
import { openDevice, relay, spawn } from 'tidepoll/promises';
import { testOnAnySystem } from '../driver/support.mjs';
import * as effects from '../net/support.mjs';
import { temporaryPath, windows } from '../os/support/program.mjs';
import {
  ABORTED,
  abortWhenWaiting,
  CLOSED,
  codeOf,
  echo,
  INVALID,
  pair,
  printed,
  readAll,
  readText,
  start,
  stillPending,
} from '../promises/support.mjs';
import { testOnEachSystem } from '../support/systems.mjs';
import { chain, FLOOD, flood, KINDS, LONG, sendAll } from './support.mjs';

const RESET = { code: 'ECONNRESET' };

const onUnix = (title, body) =>
  windows ? test.skip(`${title} (needs Unix)`, () => {}) : testOnEachSystem(title, body);

function onEachChain(title, chains, body) {
  for (const kinds of chains.filter((names) => names.every((name) => name in KINDS))) {
    testOnAnySystem(`${kinds.join(' to ')}: ${title}`, async (t, runtime) =>
      body(t, await chain(t, runtime, ...kinds)),
    );
  }
}

const RESETTABLE = [
  ['TCP', 'TCP'],
  ['TLS', 'TCP'],
  ['TCP', 'TLS'],
];
const ALL = [...RESETTABLE, ['Unix', 'TCP'], ['TCP', 'Unix']];

onEachChain('both ways flow at once, and are counted', ALL, async (t, { left, a, b, right }) => {
  const back = FLOOD.subarray(7, 700_007);
  const [counts, atRight, atLeft] = await Promise.all([
    relay(a, b),
    readAll(right),
    readAll(left),
    sendAll(left, LONG),
    sendAll(right, back),
  ]);
  t.deepEqual(counts, [LONG.length, back.length]);
  t.true(atRight.equals(LONG) && atLeft.equals(back));
  t.false(a.closed || b.closed);
});

onEachChain(
  'what was read ahead goes first, and the answer follows a half-close',
  ALL,
  async (t, { left, a, b, right }) => {
    await sendAll(left, 'CONNECT\nrequest');
    t.is(await a.readLine(), 'CONNECT');
    const relaying = relay(a, b);
    t.is(await readText(right), 'request');
    t.true(await stillPending(relaying));
    await sendAll(right, 'answer');
    t.is(await readText(left), 'answer');
    t.deepEqual(await relaying, [7, 6]);
  },
);

for (const [after, bytes] of [
  ['a short message', Buffer.from('hello')],
  ['a long one', LONG],
]) {
  onEachChain(`a reset after ${after} is a reset`, RESETTABLE, async (t, { left, a, b, right }) => {
    const relaying = codeOf(relay(a, b));
    await Promise.all([left.write(bytes), right.readExactly(bytes.length)]);
    await left.reset();
    await t.throwsAsync(right.readChunk(), RESET);
    t.is(await relaying, 'ECONNRESET');
    t.true(a.closed && b.closed);
  });
}

testOnEachSystem('the reset of a side that had stopped reading is a reset', async (t, runtime) => {
  const { left, a, b, right } = await chain(t, runtime);
  const relaying = codeOf(relay(a, b));
  const writing = (await flood(left)).ended.catch(() => {});
  const reading = codeOf(left.readChunk());
  await right.reset();
  t.is(await relaying, 'ECONNRESET');
  // The kernel may have told the write, and the socket then remembers it.
  t.is(await reading, 'ECONNRESET');
  await writing;
});

onUnix('an answer arrives though its sender refuses the request', async (t, runtime) => {
  const { left, a, b, right } = await chain(t, runtime, 'TCP', 'Unix');
  await right.write('too large\n');
  await right.close();
  await left.write('request');
  const relaying = codeOf(relay(a, b));
  t.is(await left.readLine(), 'too large');
  t.is(await relaying, 'EPIPE');
});

onEachChain(
  'a slow side holds the other back, and an abort then loses nothing',
  [
    ['TCP', 'TCP'],
    ['TCP', 'TLS'],
  ],
  async (t, { left, a, b, right }) => {
    const controller = new AbortController();
    const aborted = t.throwsAsync(relay(a, b, { signal: controller.signal }), ABORTED);
    const { bytes, ended } = await flood(left);
    controller.abort();
    await aborted;
    const [passed, kept] = await Promise.all([readAll(right), readAll(a), b.end(), ended]);
    t.true(passed.length > 0 && kept.length > 0);
    t.true(Buffer.concat([passed, kept]).equals(bytes));
  },
);

testOnAnySystem('an idle relay can be aborted, and started again', async (t, runtime) => {
  const { left, a, b, right } = await chain(t, runtime);
  await abortWhenWaiting(t, (options) => relay(a, b, options));
  await Promise.all([sendAll(left, 'later'), right.end()]);
  t.deepEqual(await relay(a, b), [5, 0]);
  t.is(await readText(right), 'later');
});

testOnEachSystem('closing one side resets the other', async (t, runtime) => {
  const { a, b, right } = await chain(t, runtime);
  const failed = t.throwsAsync(relay(a, b), CLOSED);
  await a.close();
  await failed;
  await t.throwsAsync(right.readChunk(), RESET);
});

// With several relays, the reads are batched and the short writes held.
effects.scenario('a cancel at any step loses no byte, and repeats none', function* (t) {
  const chains = [];
  for (let n = 0; n < 4; n++) chains.push([yield* effects.pair(), yield* effects.pair()]);
  const restarting = ([{ server }, { client }]) => {
    const yields = (count) =>
      count === 0 ? IO.sleep(1) : IO.cede.flatMap(() => yields(count - 1));
    const from = (round) =>
      net.relay(server, client).start.flatMap((fiber) =>
        yields(round % 7)
          .flatMap(() => fiber.cancel)
          .flatMap(() => fiber.join)
          .flatMap(({ tag }) => (tag === 'canceled' ? from(round + 1) : IO.unit)),
      );
    return from(0);
  };
  const pieces = Array.from({ length: 60 }, (_, n) => LONG.subarray(n, n + (n % 9 ? 50 : 300_000)));
  const through = (ends) => {
    const [{ client: left }, { server: right }] = ends;
    const write = (piece) => left.write(piece).flatMap(() => IO.sleep(1));
    const sending = IO.parTraverse(pieces, write, { concurrency: 1 }).flatMap(() => left.end);
    return IO.all([effects.readAll(right), right.end, sending, restarting(ends)]);
  };
  for (const [received] of yield* IO.all(chains.map(through))) {
    t.true(received.equals(Buffer.concat(pieces)));
  }
});

testOnEachSystem('a relay runs under runSync', (t, runtime) => {
  const program = effects.scoped(function* () {
    const { client: left, server: a } = yield* effects.pair();
    const { client: b, server: right } = yield* effects.pair();
    const sending = left.write(LONG).flatMap(() => left.end);
    return yield* IO.all([net.relay(a, b), effects.readAll(right), sending, right.end]);
  });
  const [counts, received] = runtime.runSync(program);
  t.deepEqual(counts, [LONG.length, 0]);
  t.true(received.equals(LONG));
});

testOnEachSystem('the streams may belong to different runtimes', async (t, runtime) => {
  const other = createRuntime();
  t.teardown(() => other.shutdown());
  const { client: left, server: a } = await pair(runtime);
  const { client: b, server: right } = await pair(other);
  const echoing = echo(right).then(() => right.end());
  const [received] = await Promise.all([readAll(left), relay(a, b), sendAll(left, LONG), echoing]);
  t.true(received.equals(LONG));
});

onUnix('the bytes behind urgent data are passed on', async (t, runtime) => {
  const MSG_OOB = 1;
  const send = koffi.load(null).func('long send(int, const char *, size_t, int)');
  const { left, a, b, right } = await chain(t, runtime);
  const relaying = relay(a, b);
  for (const finish of [() => left.write('after'), () => sendAll(left, 'after')]) {
    await Promise.all([left.write(LONG), right.readExactly(LONG.length)]);
    t.is(send(left.descriptor, 'before!', 7, MSG_OOB), 7);
    await finish();
    t.is(String(await right.readExactly(11)), 'beforeafter');
  }
  await right.end();
  t.deepEqual(await relaying, [2 * (LONG.length + 11), 0]);
});

testOnEachSystem("a child's pipes each take one direction", async (t, runtime) => {
  const { client, server } = await pair(runtime);
  const cat = ['-e', 'process.stdin.pipe(process.stdout)'];
  const child = await spawn(process.execPath, cat, { runtime });
  const [input, output, received] = await Promise.all([
    relay(server, child.stdin),
    relay(server, child.stdout),
    readAll(client),
    sendAll(client, LONG),
  ]);
  t.deepEqual(
    [input, output],
    [
      [LONG.length, 0],
      [0, LONG.length],
    ],
  );
  t.true(received.equals(LONG));
  await t.throwsAsync(relay(child.stdout, child.stderr), { ...INVALID, message: /open to write/ });
  await child.close();
});

onUnix('FIFOs carry a stream between two sockets', async (t, runtime) => {
  const { left, a, b, right } = await chain(t, runtime);
  const path = temporaryPath(t, 'fifo');
  execFileSync('mkfifo', [path]);
  const reader = await openDevice(path, { reads: true, runtime });
  const writer = await openDevice(path, { writes: true, runtime });
  const [received] = await Promise.all([
    readAll(right),
    relay(a, writer).then(() => writer.close()),
    relay(reader, b),
    sendAll(left, LONG),
  ]);
  t.true(received.equals(LONG));
});

test('standard input is relayed to standard output, until one is closed', async (t) => {
  const { child, out, ended } = start(t, async ({ relay, stdin, stdout }) => {
    process.on('SIGUSR2', () => stdin.close());
    console.log(await relay(stdin, stdout).catch(({ code }) => code));
  });
  const text = `${'0123456789'.repeat(50_000)}.`;
  child.stdin.write(text);
  await out.until('.');
  if (windows) child.stdin.end();
  else child.kill('SIGUSR2');
  const last = windows ? `[ ${text.length}, 0 ]` : 'ERR_TIDEPOLL_CLOSED';
  t.deepEqual(await ended, printed(`${text}${last}\n`));
});

testOnEachSystem('bad arguments are refused, and harm no stream', async (t, runtime) => {
  const { client, server, listener } = await pair(runtime);
  await t.throwsAsync(relay(client, listener), { ...INVALID, message: /^b must be a socket/ });
  await t.throwsAsync(relay(undefined, client), { ...INVALID, message: /^a must be a socket/ });
  await t.throwsAsync(relay(client, client), { ...INVALID, message: /another stream/ });
  await t.throwsAsync(relay(client, server, { timeout: 5 }), INVALID);
  const mixed = runtime.runPromise(net.relay(client, server));
  await t.throwsAsync(mixed, { ...INVALID, message: /of tidepoll\/net/ });
  await Promise.all([sendAll(client, 'fine'), echo(server).then(() => server.end())]);
  t.is(await readText(client), 'fine');
});
