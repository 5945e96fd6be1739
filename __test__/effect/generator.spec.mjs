import { Deferred, IO, Resource } from 'tidepoll';
import { cancelWhenWaiting, errorOf, makeLog, settle, testEffect } from '../support/effects.mjs';

const boom = new Error('boom');

testEffect('try, catch and finally work as in an async function', function* (t) {
  const [log, note] = makeLog();
  try {
    yield* IO.raiseError(boom);
  } catch (error) {
    yield* note(error);
  } finally {
    yield* note('finally');
  }
  t.deepEqual(log, [boom, 'finally']);
});

testEffect('a cancel skips catch, and runs the effects of each finally', function* (t) {
  const [log, note] = makeLog();
  const inner = IO.gen(function* () {
    try {
      yield* IO.never;
    } catch {
      yield* note('catch');
    } finally {
      yield* IO.sleep(2);
      yield* note('inner');
    }
  });
  const outer = IO.gen(function* () {
    try {
      yield* inner;
      yield* note('after');
    } finally {
      yield* note('outer');
    }
  });
  t.deepEqual(yield* cancelWhenWaiting(outer), { tag: 'canceled' });
  t.deepEqual(log, ['inner', 'outer']);
});

testEffect('a finally that fails after a cancel is reported', function* (t, failures) {
  const io = IO.gen(function* () {
    try {
      yield* IO.never;
    } finally {
      yield* IO.raiseError(boom);
    }
  });
  t.deepEqual(yield* cancelWhenWaiting(io), { tag: 'canceled' });
  t.deepEqual(failures.splice(0), [boom]);
});

testEffect('a result reaches its try block even if a cancel came meanwhile', function* (t) {
  const [log, note] = makeLog();
  const gate = yield* Deferred.make();
  const fiber = yield* IO.gen(function* () {
    const name = yield* IO.uncancelable(() => gate.get);
    try {
      yield* note('use');
    } finally {
      yield* note(`release ${name}`);
    }
  }).start;
  yield* settle;
  yield* IO.both(fiber.cancel, gate.complete('a'));
  t.deepEqual(log, ['release a']);
});

testEffect('a forgotten yield* gets a clear error', function* (t) {
  const cases = [
    [
      function* () {
        yield IO.unit;
      },
      /write yield\* before an IO/,
    ],
    [
      function* () {
        yield* IO.unit;
        return IO.pure(1);
      },
      /returned from IO.gen without being run/,
    ],
    [
      function* () {
        return (yield* IO.pure(1)) + IO.pure(1);
      },
      /used as a value without being run/,
    ],
    [
      function* () {
        yield* Resource.eval(IO.unit);
      },
      /call its use\(\)/,
    ],
    [async function* () {}, /needs a function\*.* an async generator/],
    [async () => {}, /needs a function\*.* a promise/],
  ];
  for (const [body, message] of cases) t.regex((yield* errorOf(IO.gen(body))).message, message);
});
