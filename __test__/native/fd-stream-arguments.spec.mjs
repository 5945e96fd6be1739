import { createRequire } from 'node:module';
import test from 'ava';
import fc from 'fast-check';
import { close, read, socketPair, write } from 'tidepoll/os';
import { check } from '../generated/check.mjs';

const addon = createRequire(import.meta.url)('#addon');

const anything = fc.anything({ withBigInt: true, withBoxedValues: true, withTypedArray: true });

test('only a descriptor can be borrowed or adopted', (t) => {
  const ends = socketPair();
  t.teardown(() => ends.forEach(close));
  const near = fc.constantFrom(0.5, 2 ** 32, -(2 ** 32), Number.NaN).map((by) => ends[0] + by);
  // Any other number that could be open belongs to the test runner.
  const junk = fc.oneof(near, anything).filter((it) => !(Number.isInteger(it) && it < 2 ** 31));
  const descriptors = fc.oneof(junk, fc.constantFrom(-1, 2 ** 31 - 1));
  const refused = (call, fd) => {
    const stream = new addon.FdStream();
    try {
      if (stream[call](fd, true, true) >= 0) return false;
    } catch (error) {
      if (!/^InvalidArg$|Expected$/.test(error.code)) return false;
    }
    stream.withdraw();
    const empty = !stream.keepsBounds() && stream.restOfMessage() === 0;
    return empty && stream.descriptor() < 0 && stream.shutdown() < 0;
  };
  return check(t, 300, fc.property(fc.constantFrom('borrow', 'adopt'), descriptors, refused));
});

test('a stream closes what it has adopted, and not what it has borrowed', (t) => {
  const [near, far] = socketPair();
  t.teardown(() => close(far));
  const stream = new addon.FdStream();
  t.is(stream.borrow(near, true, true), 0);
  t.is(stream.descriptor(), near);
  stream.close();
  t.is(write(near, Buffer.alloc(1)), 1);
  t.is(stream.adopt(near, true, true), 0);
  stream.close();
  t.throws(() => read(near, Buffer.alloc(1)), { message: /EBADF|ENOTSOCK/ });
});

test("a port's control and a task survive any calls in any order", (t) => {
  const [control, task] = [new addon.PortControl(), new addon.BlockingTask()];
  const stream = new addon.FdStream();
  t.teardown(() => task.close());
  const number = fc.oneof(fc.nat(9), fc.double());
  const numbers = { baudRate: number, dataBits: number, parity: number, stopBits: number };
  const flags = { rtsCts: true, xon: false, xoff: false, xany: false };
  const settings = fc.record(numbers).map((some) => ({ ...some, ...flags }));
  const argument = fc.oneof(anything, settings, fc.boolean(), fc.constantFrom(control, stream));
  const calls = fc.constantFrom(
    ...['take', 'openStream', 'lock', 'unsent', 'configure', 'baudRate', 'set', 'status']
      .concat('setBaudRate', 'watch', 'drain', 'discard', 'close')
      .map((name) => (first, rest) => control[name](first, ...rest)),
    ...['listPorts', 'waitDescriptor', 'outcome', 'ports', 'interrupt', 'close'].map(
      (name) => () => task[name](),
    ),
    // A string could name a device of this machine.
    (first) => task.openPort(typeof first === 'string' ? '' : first),
  );
  const survives = (call, first, rest) => {
    try {
      call(first, rest);
      return true;
    } catch (error) {
      // A panic has the code GenericFailure.
      return error.code !== 'GenericFailure';
    }
  };
  const first = fc.oneof(fc.constant(task), argument);
  return check(t, 300, fc.property(calls, first, fc.array(argument, { maxLength: 4 }), survives));
});
