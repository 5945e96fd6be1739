// A benchmark's figures are worth something only if its generator refuses a wrong server.

import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { createServer } from 'node:net';
import ava from 'ava';
import { compileNative, LOAD } from '../../bench/lib/setup.mjs';
import { attempt } from '../../scripts/lib/run.mjs';

const onLinux = process.platform === 'linux';
const test = onLinux ? ava : (title, body) => ava.skip(`${title} (needs epoll)`, body);
if (onLinux) ava.before(compileNative);

async function load(t, workload, answer, slices = [0.02]) {
  let server;
  if (workload === 'udp') {
    server = createSocket('udp4', (bytes, from) => {
      server.send(answer(bytes), from.port, from.address);
    }).bind(0, '127.0.0.1');
  } else {
    server = createServer((socket) => {
      // A generator that has found a fault exits with bytes unread, which resets the connection.
      socket.on('error', () => {});
      socket.on('data', (bytes) => socket.write(answer(bytes, socket)));
    }).listen(0, '127.0.0.1');
  }
  t.teardown(() => server.close());
  await once(server, 'listening');
  const command = [LOAD, workload, server.address().port, process.pid, 4, 64, 0.02].map(String);
  // The paced load reads the lengths of its slices.
  return attempt(['sh', '-c', `echo ${slices.join(' ')} | "$@"`, 'sh', ...command]);
}

/** Echoes faithfully until the load is under way. */
function goingWrong(fault) {
  let answered = 0;
  return (bytes, socket) => (answered++ === 4 ? fault(bytes, socket) : bytes);
}

for (const workload of ['echo', 'accept', 'latency', 'udp']) {
  test(`the ${workload} load counts what a faithful server answers`, async (t) => {
    let answered = 0;
    const { ok, stdout, output } = await load(t, workload, (bytes) => {
      answered += bytes.length / 64;
      return bytes;
    });
    t.true(ok, output);
    const { count, total, seconds, cpuSeconds } = JSON.parse(stdout);
    t.true(count > 0 && count < total && total <= answered, `${stdout} of ${answered}`);
    t.true(seconds >= 0.02 && cpuSeconds >= 0, stdout);
  });

  test(`the ${workload} load fails on one flipped bit`, async (t) => {
    const flip = (bytes) => bytes.map((byte, index) => (index === 63 ? byte ^ 1 : byte));
    const { ok, output } = await load(t, workload, goingWrong(flip));
    t.false(ok);
    t.regex(output, /wrong bytes/);
  });
}

for (const workload of ['paced', 'lines', 'bulk', 'long']) {
  test(`the ${workload} load passes a faithful server, and fails on one flipped bit`, async (t) => {
    const faithful = await load(t, workload, (bytes) => bytes);
    t.true(faithful.ok, faithful.output);
    t.true(JSON.parse(faithful.stdout).count > 0);
    const flip = (bytes) => bytes.map((byte, index) => (index === 0 ? byte ^ 1 : byte));
    t.regex((await load(t, workload, goingWrong(flip))).output, /wrong bytes/);
  });
}

test('the paced load measures each slice by itself, on the same connections', async (t) => {
  const sockets = new Set();
  let answered = 0;
  const answer = (bytes, socket) => {
    sockets.add(socket);
    answered += bytes.length / 64;
    return bytes;
  };
  const lengths = [0.01, 0.05, 0.02];
  const { ok, stdout, output } = await load(t, 'paced', answer, lengths);
  t.true(ok, output);
  const slices = stdout
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
  t.deepEqual(
    slices.map(
      ({ count, total, seconds }, i) => count > 0 && count < total && seconds >= lengths[i],
    ),
    [true, true, true],
  );
  t.is(sockets.size, 4);
  // Each connection is answered once as it opens.
  t.is(
    slices.reduce((sum, { total }) => sum + total, sockets.size),
    answered,
  );
});

test('the http load checks the status and the body', async (t) => {
  const answer = (status, change) => (request) =>
    `HTTP/1.1 ${status} X\r\n\r\n${change(String(request).split(' ')[1])}`;
  const faithful = await load(t, 'http', answer(200, String));
  t.true(faithful.ok, faithful.output);
  t.regex((await load(t, 'http', answer(500, String))).output, /wrong bytes/);
  t.regex(
    (
      await load(
        t,
        'http',
        answer(200, (path) => `${path}!`),
      )
    ).output,
    /wrong bytes/,
  );
});

test("the load fails on another connection's answer", async (t) => {
  let first;
  const { ok, output } = await load(t, 'echo', (bytes) => {
    first ??= bytes;
    return first;
  });
  t.false(ok);
  t.regex(output, /wrong bytes/);
});

test('the load fails on a surplus byte', async (t) => {
  const lengthen = (bytes) => Buffer.concat([bytes, Buffer.of(0)]);
  const { ok, output } = await load(t, 'echo', goingWrong(lengthen));
  t.false(ok);
  t.regex(output, /more than it was sent/);
});

test('the load fails when a connection is closed unanswered', async (t) => {
  const drop = (bytes, socket) => {
    socket.destroy();
    return bytes;
  };
  const { ok, output } = await load(t, 'echo', goingWrong(drop));
  t.false(ok);
  t.regex(output, /closed before it had answered/);
});

for (const [title, spoil, complaint] of [
  ['counts whole files', (file) => file, undefined],
  ['fails on a wrong byte', (file) => file.fill(7, 100_000, 100_001), /wrong bytes/],
  ['fails on a short file', (file) => file.subarray(0, 100_000), /closed before/],
]) {
  test(`the file load ${title}`, async (t) => {
    const file = spoil(new Uint8Array(new Uint32Array(2 ** 22).map((_, index) => index).buffer));
    const server = createServer((socket) => socket.on('error', () => {}).end(file));
    t.teardown(() => server.close());
    await once(server.listen(0, '127.0.0.1'), 'listening');
    const command = [LOAD, 'file', server.address().port, process.pid, 1, 64, 0.02];
    const { ok, output } = await attempt(command.map(String));
    t.is(ok, complaint === undefined, output);
    t.regex(output, complaint ?? /"count":[1-9]/);
  });
}
