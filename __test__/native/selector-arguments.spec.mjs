// No value from JavaScript may crash the process, or reach outside its buffer.

import test from 'ava';
import fc from 'fast-check';
import { close, socketPair, write } from 'tidepoll/os';
import { addon, BYTE, block, OWNED, open, outcome, READ, setups } from './selector/support.mjs';

const CANARY = 0x5a5a5a5a;

function detached() {
  const array = new Int32Array(8);
  structuredClone(array.buffer, { transfer: [array.buffer] });
  return array;
}

function shrunk() {
  const buffer = new ArrayBuffer(64, { maxByteLength: 64 });
  const array = new Int32Array(buffer, 32, 8);
  buffer.resize(8);
  return array;
}

const odd = fc.oneof(
  fc.integer({ min: -2, max: 8 }),
  fc.double(),
  fc.constantFrom(2 ** 20, 2 ** 30, 2 ** 31, 2 ** 32, 2 ** 32 + 1, 0.5, -0, Symbol('odd')),
  fc.constantFrom(detached(), shrunk(), new Int32Array(new SharedArrayBuffer(16)), () => {}),
  fc.anything({ withBigInt: true, withBoxedValues: true, withTypedArray: true, maxDepth: 1 }),
);

test('an unknown kind is an error that names it', (t) => {
  t.throws(() => new addon.Selector('select'), { message: /select/ });
});

for (const setup of setups()) {
  test(`every call gives an error before open and after close (${setup.name})`, (t) => {
    const closed = open(setup);
    t.is(outcome(closed.open(setup.hostLibuv)), 'EINVAL');
    closed.close();
    closed.close();
    t.is(outcome(closed.open(setup.hostLibuv)), 'EINVAL');
    for (const selector of [new addon.Selector(setup.kind), closed]) {
      selector.watch(true);
      const results = [
        selector.capabilities(),
        selector.register(0, READ),
        selector.arm(0, READ),
        selector.deregister(0),
        selector.poll(new Int32Array(2), -1),
        selector.setHosted(() => {}),
        selector.setHosted(null),
      ];
      t.deepEqual(new Set(results.map(outcome)), new Set(['EBADF']));
    }
  });

  test(`numbers are not wrapped or rounded into valid ones (${setup.name})`, (t) => {
    const selector = open(setup);
    const ends = socketPair();
    t.teardown(() => {
      selector.close();
      ends.forEach(close);
    });
    const token = selector.register(ends[0], READ);
    for (const offset of [0.5, 2 ** 32, -(2 ** 32), Number.NaN, Number.POSITIVE_INFINITY]) {
      t.is(outcome(selector.register(ends[0] + offset, READ)), 'EBADF');
      t.is(outcome(selector.register(ends[0], READ + offset)), 'EINVAL');
      t.is(outcome(selector.arm(token + offset, READ)), 'EBADF');
      t.is(outcome(selector.arm(token, READ + offset)), 'EINVAL');
      t.is(outcome(selector.deregister(token + offset)), 'EBADF');
    }
    for (const flags of [0, OWNED, 8]) t.is(outcome(selector.register(ends[0], flags)), 'EINVAL');
    for (const timeout of [Number.NaN, -2, -0.5]) {
      t.is(outcome(selector.poll(new Int32Array(2), timeout)), 'EINVAL');
    }
    for (const events of [new Int32Array(1), detached(), shrunk()]) {
      t.is(outcome(selector.poll(events, -1)), 'EINVAL');
    }
    t.throws(() => selector.poll(new Uint8Array(64), 0), { message: /Int32Array/ });
  });

  test(`generated calls neither crash it nor overrun a buffer (${setup.name})`, (t) => {
    const ends = socketPair();
    t.teardown(() => ends.forEach(close));
    write(ends[1], BYTE);
    const memory = new Int32Array(16);
    const small = fc.integer({ min: 0, max: 3 });
    const mostly = (valid) => fc.oneof({ arbitrary: valid, weight: 2 }, odd);
    const events = fc.nat(7).map((length) => memory.subarray(4, 4 + length));
    // A number that could be open is some other part of this process's, and is left alone.
    const unopened = odd.filter((it) => !(Number.isInteger(it) && it >= 0 && it < 2 ** 20));
    const call = (name, ...args) => fc.tuple(fc.constant(name), ...args);
    const calls = fc.oneof(
      call('register', fc.constantFrom(...ends), small),
      call('register', unopened, mostly(fc.nat(7))),
      call('arm', mostly(small), mostly(small)),
      call('deregister', mostly(small)),
      call('capabilities', mostly(small)),
      // A valid timeout is waited out.
      call(
        'poll',
        mostly(events),
        mostly(fc.constant(0)).filter((it) => !isLong(it)),
      ),
      call('setHosted', mostly(fc.constantFrom(null, () => {}))),
      call('watch', mostly(fc.boolean())),
      call('open', odd),
    );
    const property = fc.property(fc.array(calls, { maxLength: 40, size: 'max' }), (script) => {
      const selector = open(setup);
      memory.fill(CANARY);
      try {
        for (const [name, ...args] of script) {
          try {
            selector[name](...args);
          } catch (error) {
            // A panic would be a `GenericFailure`.
            t.regex(error.code, /^InvalidArg$|Expected$/);
          }
        }
        t.true([...memory.slice(0, 4), ...memory.slice(10)].every((it) => it === CANARY));
        t.is(selector.setHosted(null), 0);
        const token = selector.register(ends[0], READ);
        t.is(selector.arm(token, READ), 0);
        block(selector, token);
      } finally {
        selector.close();
      }
    });
    fc.assert(property, { seed: 1, numRuns: 100 });
  });
}

function isLong(timeout) {
  return typeof timeout === 'number' && (timeout === -1 || timeout > 1);
}
