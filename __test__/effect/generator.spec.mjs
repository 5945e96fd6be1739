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

// V8 alone tells where a generator stands, and ava runs on V8 alone.
testEffect('a cancel waits for a finally block that is already running', function* (t) {
  for (const first of [IO.unit, IO.raiseError(boom)]) {
    for (const gen of [IO.gen, (body) => Resource.gen(body).use(IO.pure)]) {
      const [log, note] = makeLog();
      const gate = yield* Deferred.make();
      const fiber = yield* gen(function* () {
        try {
          yield* first;
        } finally {
          yield* gate.get;
          yield* note('cleaned up');
        }
        yield* note('after');
      }).start;
      yield* settle;
      yield* IO.both(
        fiber.cancel,
        settle.flatMap(() => gate.complete()),
      );
      t.deepEqual(log, ['cleaned up']);
      t.is((yield* fiber.join).tag, first === IO.unit ? 'canceled' : 'errored');
    }
  }
});

testEffect('a cancel cuts a called generator short in finally, but not in ensure', function* (t) {
  for (const gen of [IO.gen, (body) => Resource.gen(body).use(IO.pure)]) {
    const [log, note] = makeLog();
    function* handler(name) {
      yield* IO.ensure(IO.canceled.flatMap(() => note(`${name} ensured`)));
      try {
        yield* note(name);
      } finally {
        yield* IO.canceled;
        yield* note(`${name} left finally`);
      }
    }
    function* delegating() {
      yield* handler('c');
    }
    for (const body of [() => handler('a'), handler.bind(null, 'b'), delegating]) {
      yield* (yield* gen(body).start).join;
    }
    t.deepEqual(log, ['a', 'a ensured', 'b', 'b ensured', 'c', 'c ensured']);
  }
});

testEffect('text that only looks like a finally block holds no cancel back', function* (t) {
  const [log, note] = makeLog();
  const io = IO.gen(function* () {
    // finally {
    /* finally { */
    log.push('finally {', `finally { ${{ a: `finally {` }.a}`, /finally {["]/, 4 / 2, '/');
    try {
      log.length = 0;
    } finally {
      yield* note(`} ${'}'}`);
      yield* IO.canceled;
      yield* note('end of finally');
    }
    yield* IO.never;
  });
  t.deepEqual(yield* (yield* io.start).join, { tag: 'canceled' });
  t.deepEqual(log, ['} }', 'end of finally']);
});

testEffect('a nested generator that outlives its cancel is reported', function* (t, failures) {
  const [log, note] = makeLog();
  function* nested() {
    try {
      yield* IO.never;
    } finally {
      yield* note('nested');
    }
  }
  const io = IO.gen(function* () {
    yield* nested();
  });
  t.deepEqual(yield* cancelWhenWaiting(io), { tag: 'canceled' });
  t.deepEqual(log, ['nested']);
  t.is(failures.pop().code, 'ERR_TIDEPOLL_CANCEL_IGNORED');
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

testEffect('an effect that was itself a result may be returned', function* (t) {
  for (const source of [IO.pure(IO.never), IO.cede.as(IO.never)]) {
    const io = IO.gen(function* () {
      return yield* source;
    });
    t.is(yield* io, IO.never);
  }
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
