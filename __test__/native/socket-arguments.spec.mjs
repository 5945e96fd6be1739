// Generated arguments for the socket calls. A descriptor is either one of this test's own pair or
// no descriptor at all, and no generated record holds an address, so nothing leaves the pair.

import { createRequire } from 'node:module';
import test from 'ava';
import fc from 'fast-check';
import { close, socketPair } from 'tidepoll/os';

const addon = createRequire(import.meta.url)('#addon');
// Some calls are made by others, which take no argument.
const { socketReceiver, socketSender, ...direct } = addon;
const calls = {
  ...direct,
  socketReceive: socketReceiver(),
  socketSend: socketSender(),
  socketSendEach(descriptors, ...rest) {
    const all = Array.isArray(descriptors) && descriptors.every(Number.isInteger);
    const table = all ? Int32Array.from(descriptors.flatMap((each) => [each, 1])) : descriptors;
    direct.socketSendEach(table, ...rest);
  },
};

const GUARD = 0xa5;
const MARGIN = 64;

const NOT_NUMBERS = [undefined, null, true, '3', '', 3n, Symbol('s'), {}, [], () => 3];
const NOT_DESCRIPTORS = [-1, 1.5, Number.NaN, Infinity, -Infinity, 2 ** 31, 2 ** 32, 2 ** 53];
const junk = fc.constantFrom(...NOT_NUMBERS, ...NOT_DESCRIPTORS);
const mostly = (arbitrary) => fc.oneof({ arbitrary, weight: 6 }, junk);

/** A description of a typed array, made into one by `realize` for each call. */
class ArrayPlan {
  constructor(plan) {
    Object.assign(this, plan);
  }
}

const array = (Type) =>
  fc
    .record({
      Type: fc.oneof(
        { arbitrary: fc.constant(Type), weight: 8 },
        fc.constantFrom(Uint8Array, Int16Array, Float64Array, DataView),
      ),
      length: fc.constantFrom(0, 1, 4, 127, 128, 129, 512),
      fill: fc.constantFrom(0, 0, 0xff),
      state: fc.constantFrom('plain', 'plain', 'plain', 'shared', 'detached', 'shrunk'),
    })
    .map((plan) => new ArrayPlan(plan));

/** Makes the argument. Each array stands between margins, whose checks are added to `intact`. */
function realize(value, own, intact) {
  if (value === OWN) return own;
  if (Array.isArray(value)) return value.map((each) => realize(each, own, intact));
  if (!(value instanceof ArrayPlan)) return value;
  const { Type, length, fill, state } = value;
  const size = length * (Type.BYTES_PER_ELEMENT ?? 1);
  const total = size + 2 * MARGIN;
  const memory =
    state === 'shared'
      ? new SharedArrayBuffer(total)
      : new ArrayBuffer(total, state === 'shrunk' ? { maxByteLength: total } : undefined);
  const all = new Uint8Array(memory).fill(GUARD).fill(fill, MARGIN, MARGIN + size);
  const view = new Type(memory, MARGIN, length);
  if (state === 'detached') structuredClone(memory, { transfer: [memory] });
  if (state === 'shrunk') memory.resize(MARGIN + (size >> 1));
  intact.push(
    () =>
      state === 'detached' ||
      all.every((byte, at) => byte === GUARD || (at >= MARGIN && at < MARGIN + size)),
  );
  return view;
}

const OWN = Symbol('an end of the pair');
const descriptor = mostly(fc.constantFrom(OWN, OWN, OWN, 2 ** 31 - 1));
const descriptors = mostly(fc.array(fc.constantFrom(OWN, OWN, -1, 2 ** 31 - 1), { maxLength: 3 }));
const number = mostly(fc.constantFrom(0, 1, 2, 4, 6, 128, 253, 1024, 2 ** 31 - 1));
const bytes = mostly(array(Uint8Array));
const sizes = mostly(array(Uint32Array));
const name = mostly(
  fc.constantFrom('noDelay', 'ttl', 'sendBufferSize', 'keepAliveIdle', 'x', '\0'),
);
const flag = mostly(fc.boolean());

const SIGNATURES = {
  socketAccept: [descriptor],
  socketAddress: [descriptor, flag, bytes],
  socketAdopt: [descriptor],
  socketBind: [descriptor, bytes],
  socketClose: [junk],
  socketCloseLingering: [junk],
  socketFamily: [descriptor],
  socketFinishConnect: [descriptor],
  socketFormatIpv6: [bytes],
  socketGetOption: [descriptor, name],
  socketGetRawOption: [descriptor, number, number, bytes],
  socketIsListening: [descriptor],
  socketListen: [descriptor, number],
  socketOpen: [number, number],
  socketParseIp: [mostly(fc.oneof(fc.string(), fc.ipV4(), fc.ipV6())), bytes],
  socketPeerCredentials: [descriptor],
  socketReceive: [descriptor, bytes],
  socketReceiveBatch: [descriptor, bytes, number, sizes, bytes],
  socketReceiveDescriptors: [descriptor, bytes, number],
  socketSend: [descriptor, bytes],
  socketSendBatch: [descriptor, bytes, number, sizes, bytes, number, number],
  socketSendDescriptors: [descriptor, bytes, mostly(array(Float64Array))],
  socketSendEach: [descriptors, bytes, number],
  socketSendVectored: [descriptor, mostly(fc.array(bytes, { maxLength: 4 }))],
  socketSetMembership: [descriptor, name, flag, number],
  socketSetMulticastInterface: [descriptor, fc.oneof(name, number)],
  socketSetOption: [descriptor, name, number],
  socketSetRawOption: [descriptor, number, number, bytes],
  socketShutdown: [descriptor],
  socketStartConnect: [descriptor, bytes],
  socketTakeError: [descriptor],
  socketType: [descriptor],
};

function ownPair(t) {
  const ends = socketPair();
  t.teardown(() => ends.forEach(close));
  return ends;
}

test('every socket call has generated arguments', (t) => {
  const exported = Object.keys(calls).filter((key) => /^socket(?!Pair)/.test(key));
  t.deepEqual(exported.sort(), Object.keys(SIGNATURES));
});

for (const [call, signature] of Object.entries(SIGNATURES)) {
  test(`${call} neither panics nor writes outside its arrays`, (t) => {
    const [own, peer] = ownPair(t);
    const property = fc.property(fc.tuple(...signature), (plans) => {
      // So that a call that receives has more to store than it has room for.
      calls.socketSend(peer, Buffer.alloc(1024, 0xff));
      const intact = [];
      const args = realize(plans, own, intact);
      try {
        const result = calls[call](...args);
        if (call === 'socketOpen' && result >= 0) calls.socketClose(result);
      } catch (error) {
        // A panic has the code GenericFailure.
        if (!/^InvalidArg$|Expected$/.test(error.code)) throw error;
      }
      return intact.every((check) => check());
    });
    t.notThrows(() => fc.assert(property, { numRuns: 200, seed: 1 }));
  });
}

test('a number that would wrap or truncate to a descriptor is refused', (t) => {
  const [own] = ownPair(t);
  for (const wrong of [own + 0.5, own + 2 ** 32, Number.NaN, `${own}`, undefined]) {
    t.throws(() => calls.socketSend(wrong, Buffer.alloc(1)), { message: /descriptor/ });
  }
});

test('a getter that detaches an earlier buffer of a vectored write sends none of it', (t) => {
  const [own] = ownPair(t);
  const first = new Uint8Array(4096);
  const get = () => {
    structuredClone(first.buffer, { transfer: [first.buffer] });
    return Uint8Array.of(1);
  };
  t.is(calls.socketSendVectored(own, Object.defineProperty([first], 1, { get })), 1);
});

test('a batch whose arrays overlap is refused', (t) => {
  const [own] = ownPair(t);
  const memory = new Uint8Array(256);
  t.throws(() => calls.socketReceiveBatch(own, memory, 8, new Uint32Array(1), memory), {
    message: /overlap/,
  });
});

test('writes to many streams move no bytes if one argument is wrong', (t) => {
  const [own, peer] = ownPair(t);
  const bytes = Buffer.from('abcde');
  const send = (count, ...table) => direct.socketSendEach(Int32Array.from(table), bytes, count);
  t.throws(() => send(2, own, 2, -1, 3), { message: /descriptor/ });
  t.throws(() => send(2, own, 2, own, 4), { message: /length/ });
  t.throws(() => send(2, own, 2), { message: /count/ });
  t.is(calls.socketReceive(peer, Buffer.alloc(1)), -65536);

  const table = Int32Array.of(own, 2, own, 3);
  direct.socketSendEach(table, bytes, 2);
  t.deepEqual([...table], [2, 2, 3, 3]);
});
