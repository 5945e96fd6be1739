import { IO } from 'tidepoll';
import { connect, listen } from 'tidepoll/net';
import {
  background,
  codeOf,
  isLinux,
  isWine,
  LOOPBACK,
  pair,
  readAll,
  scenario,
  touch,
  waits,
} from './support.mjs';

// The same numbers on every platform.
const [IPPROTO_TCP, TCP_NODELAY] = [6, 1];

scenario('TCP_NODELAY is on at both ends, unless it is declined', function* (t) {
  for (const noDelay of [undefined, false]) {
    const { client, server } = yield* pair({ host: LOOPBACK, noDelay });
    for (const socket of [client, server])
      t.is(yield* socket.getOption('noDelay'), noDelay ?? true);
  }
});

scenario('options are read back as they were set', function* (t) {
  const { client } = yield* pair();
  for (const [name, value] of [
    ['keepAlive', true],
    ['ttl', 9],
    ['linger', 2000],
    ['linger', false],
  ]) {
    yield* client.setOptions({ [name]: value });
    t.is(yield* client.getOption(name), value, name);
  }
  yield* client.setOptions({ sendBufferSize: 32768 });
  t.is(yield* client.getOption('sendBufferSize'), isLinux ? 65536 : 32768);
});

scenario(
  'keep-alive times are rounded up to seconds',
  function* (t) {
    const { client } = yield* pair();
    yield* client.setOptions({ keepAliveIdle: 1, keepAliveInterval: 4500, keepAliveProbes: 3 });
    t.is(yield* client.getOption('keepAliveIdle'), 1000);
    t.is(yield* client.getOption('keepAliveInterval'), 5000);
    t.is(yield* client.getOption('keepAliveProbes'), 3);
  },
  { skip: isWine && 'Wine 8 has no such options' },
);

scenario('one bad value keeps all of the options from being set', function* (t) {
  const { client } = yield* pair();
  t.is(
    yield* codeOf(client.setOptions({ noDelay: false, ttl: 256 })),
    'ERR_TIDEPOLL_INVALID_ARGUMENT',
  );
  t.true(yield* client.getOption('noDelay'));
});

scenario('a raw option reaches the kernel', function* (t) {
  const { client } = yield* pair();
  yield* client.setRawOption(IPPROTO_TCP, TCP_NODELAY, 0);
  t.false(yield* client.getOption('noDelay'));
  yield* client.setRawOption(IPPROTO_TCP, TCP_NODELAY, Uint8Array.of(1, 0, 0, 0));
  t.not(yield* client.getRawOption(IPPROTO_TCP, TCP_NODELAY), 0);
  t.not((yield* client.getRawOption(IPPROTO_TCP, TCP_NODELAY, 4))[0], 0);
  t.regex(yield* codeOf(client.getRawOption(IPPROTO_TCP, 9999)), /^(ENOPROTOOPT|EINVAL)$/);
});

scenario(
  'a raw option that would write outside its value is refused',
  function* (t) {
    const { client } = yield* pair();
    const [SOL_SOCKET, SO_GET_FILTER] = [1, 26];
    t.is(yield* codeOf(client.getRawOption(SOL_SOCKET, SO_GET_FILTER, 8)), 'ENOTSUP');
  },
  { skip: !isLinux && 'only Linux has one' },
);

scenario('a lingering close lets the loop run, and delivers the bytes', function* (t) {
  const { client, server } = yield* pair({
    host: LOOPBACK,
    receiveBufferSize: 65536,
    sendBufferSize: 65536,
  });
  yield* client.setOptions({ linger: 600_000 });
  let sent = 0;
  while (!(yield* waits(client.write(Buffer.alloc(4096))))) sent += 4096;
  // Only this thread reads, so a close that blocked it would outlast the test.
  yield* client.close;
  t.true((yield* readAll(server)).length >= sent);
});

scenario(
  'listeners with reusePort share the connections',
  function* (t) {
    const first = yield* listen({ reusePort: true });
    const second = yield* listen({ ...first.address, reusePort: true });
    const served = new Set();
    for (const listener of [first, second]) {
      yield* background(listener.serve(() => IO.delay(() => served.add(listener))));
    }
    for (let count = 0; count < 64; count++) yield* connect(first.address).use(readAll);
    t.is(served.size, 2);
  },
  { skip: !['linux', 'freebsd'].includes(process.platform) && 'this kernel does not share a port' },
);

scenario(
  'reusePort is refused where it would not share',
  function* (t) {
    t.is(yield* codeOf(touch(listen({ reusePort: true }))), 'ENOTSUP');
  },
  { skip: ['linux', 'freebsd'].includes(process.platform) && 'this kernel shares a port' },
);
