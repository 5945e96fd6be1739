import { closeSync, openSync } from 'node:fs';
import { createRequire } from 'node:module';
import { constants } from 'node:os';
import fc from 'fast-check';
import { errorOf } from '../support/effects.mjs';
import { testOnRing, testWithUring } from './support.mjs';

const { Selector } = createRequire(import.meta.url)('#addon');
const { EBADF, ENOBUFS, ENOENT, ENOTSUP } = constants.errno;

const GUARD = 0xa5;
const SOUND_ARGUMENTS = {
  startAccept: [2 ** 30],
  startReceive: [2 ** 30, 1],
  startSend: [2 ** 30, new Uint8Array(1)],
  startRead: [2 ** 30, 1, -1],
  startWrite: [2 ** 30, new Uint8Array(1), -1],
  cancelOperation: [0],
  takeCompletions: [new Int32Array(2)],
  collectBytes: [0, new Uint8Array(1)],
};

function openSelector(kind) {
  const selector = new Selector(kind);
  if (selector.open(true) !== 0) throw new Error(`cannot open ${kind}`);
  return selector;
}

function openZeros(t) {
  const fd = openSync('/dev/zero', 'r+');
  t.teardown(() => closeSync(fd));
  return fd;
}

function detached(Type) {
  const array = new Type(8);
  structuredClone(array, { transfer: [array.buffer] });
  return array;
}

function shrunk(Type) {
  const memory = new ArrayBuffer(64, { maxByteLength: 64 });
  const array = new Type(memory, 32, 4);
  memory.resize(8);
  return array;
}

testWithUring('no sequence of calls crashes, or writes outside its array', (t) => {
  const zeros = openZeros(t);
  const arena = new Uint8Array(64).fill(GUARD);
  const arrays = [Uint8Array, Int32Array].flatMap((Type) => [
    ...[0, 1, 3, 4].map((length) => new Type(arena.buffer, 16, length)),
    new Type(new SharedArrayBuffer(16)),
    detached(Type),
    shrunk(Type),
  ]);
  const junk = fc.oneof(
    fc.constantFrom(Number.NaN, Infinity, -1, -2, 0.5, 2 ** 31, 2 ** 32, 2 ** 53, 2 ** 64),
    fc.constantFrom(undefined, null, '1', 1n, Symbol('one'), {}, [1], () => 1),
    fc.constantFrom(new ArrayBuffer(8), new DataView(arena.buffer), new Float64Array(2)),
  );
  const mostly = (sound) => fc.oneof({ weight: 4, arbitrary: sound }, junk);
  // Only a descriptor of this test's own, or one that cannot be open.
  const fd = mostly(fc.constantFrom(zeros, zeros, 2 ** 30));
  const extreme = fc.constantFrom(2 ** 20, 2 ** 20 + 1, 2 ** 53 - 1);
  const number = mostly(fc.oneof(fc.nat(4), fc.nat(4), fc.nat(16), extreme));
  const array = mostly(fc.constantFrom(...arrays));
  const call = fc.oneof(
    ...Object.entries({
      startAccept: [fd],
      startReceive: [fd, number],
      startSend: [fd, array],
      startRead: [fd, number, number],
      startWrite: [fd, array, number],
      cancelOperation: [number],
      takeCompletions: [array],
      collectBytes: [number, array],
      poll: [fc.constant(new Int32Array(2)), fc.constant(0)],
    }).map(([name, args]) => fc.tuple(fc.constant(name), ...args)),
  );

  let collected = 0;
  const property = fc.property(fc.array(call, { maxLength: 200, size: 'max' }), (calls) => {
    const selector = openSelector('uring');
    try {
      for (const [name, ...args] of calls) {
        let result = -1;
        try {
          result = selector[name](...args);
        } catch (error) {
          // A panic would come as a GenericFailure.
          if (!/^(InvalidArg|NumberExpected)$/.test(error.code)) throw error;
        }
        if (name === 'collectBytes' && result === 0) collected++;
      }
    } finally {
      selector.close();
    }
    return arena.every((byte, at) => byte === GUARD || (at >= 16 && at < 32));
  });
  fc.assert(property, { seed: 1, numRuns: 400 });
  t.true(collected > 0, 'the sequences reach a completed read');
});

testWithUring('bytes are collected once, after their result, and only if they fit', (t) => {
  const selector = openSelector('uring');
  t.teardown(() => selector.close());
  const [target, pairs] = [new Uint8Array(4).fill(GUARD), new Int32Array(2)];
  const id = selector.startRead(openZeros(t), 3, -1);
  t.is(selector.collectBytes(id, target), -ENOENT);
  while (selector.takeCompletions(pairs) === 0) selector.poll(pairs, -1);
  t.deepEqual([...pairs], [id, 3]);
  t.is(selector.collectBytes(id, target.subarray(2)), -ENOBUFS);
  t.is(selector.collectBytes(id, target), 0);
  t.deepEqual([...target], [0, 0, 0, GUARD]);
  t.is(selector.collectBytes(id, target), -ENOENT);
  t.is(selector.cancelOperation(id), -ENOENT);
});

testWithUring('a selector that is closed, unopened or of another kind refuses', (t) => {
  const [closed, mio] = [openSelector('uring'), openSelector('mio')];
  closed.close();
  t.teardown(() => mio.close());
  for (const [name, args] of Object.entries(SOUND_ARGUMENTS)) {
    t.is(closed[name](...args), -EBADF);
    t.is(new Selector('uring')[name](...args), -EBADF);
    t.is(mio[name](...args), -ENOTSUP);
    t.throws(() => mio[name].apply({}, args));
  }
});

testOnRing('a wrong argument to the poller names itself', function* (t, ring) {
  const [fd, buffer] = [openZeros(t), new Uint8Array(1)];
  const cases = [
    ...[-1, 0.5, Number.NaN, 2 ** 31, '3', undefined].map((it) => [ring.accept(it), /descriptor/]),
    ...[-1, 0.5, 2 ** 53, 1n, null].map((it) => [ring.read(fd, buffer, it), /position/]),
    ...['text', [1], undefined, new Int32Array(1)].flatMap((it) => [
      [ring.receive(fd, it), /buffer/],
      [ring.write(fd, it), /bytes/],
    ]),
    ...[new Uint8Array(0), detached(Uint8Array)].map((it) => [ring.read(fd, it), /length/]),
  ];
  for (const [io, name] of cases) {
    const error = yield* errorOf(io);
    t.is(error.code, 'ERR_TIDEPOLL_INVALID_ARGUMENT');
    t.regex(error.message, name);
  }
});
