import test from 'ava';
import { IO, left, Queue, Resource, right, Semaphore } from 'tidepoll';
import { errorOf, makeLog, sleepRuntime, testEffect } from '../support/effects.mjs';

const boom = new Error('boom');
const TEN_MILLION = 10_000_000;

testEffect('an effect does nothing until it runs, and runs each time', function* (t) {
  let calls = 0;
  const io = IO.delay(() => ++calls);
  t.is(calls, 0);
  t.deepEqual([yield* io, yield* io.map((n) => n * 10), yield* IO.defer(() => io)], [1, 20, 3]);
});

testEffect('a failure skips map and flatMap, up to the handler', function* (t) {
  const [log, note] = makeLog();
  const failing = IO.raiseError(boom)
    .map(() => log.push('map'))
    .flatMap(() => note('flatMap'));
  t.is(yield* failing.handleErrorWith((error) => IO.pure(error)), boom);
  t.deepEqual(yield* failing.attempt, left(boom));
  t.deepEqual(yield* IO.pure(1).attempt, right(1));
  t.deepEqual(log, []);
});

testEffect('what any callback throws is a failure', function* (t) {
  const thrower = () => {
    throw boom;
  };
  const effects = [
    IO.delay(thrower),
    IO.defer(thrower),
    IO.async(thrower),
    IO.asyncCheckAttempt(thrower),
    IO.uncancelable(thrower),
    IO.tailRecM(0, thrower),
    IO.parTraverse([1], thrower),
    IO.unit.map(thrower),
    IO.unit.flatMap(thrower),
    IO.unit.guaranteeCase(thrower),
    IO.raiseError('first').handleErrorWith(thrower),
  ];
  for (const io of effects) t.is(yield* errorOf(io), boom);
});

testEffect('undefined is an error like any other', function* (t) {
  t.deepEqual(yield* IO.raiseError(undefined).attempt, left(undefined));
});

test('ten million binds need no stack, whichever way they nest', (t) => {
  const { runtime } = sleepRuntime();
  const increment = (n) => IO.pure(n + 1);
  let leftNested = IO.pure(0);
  for (let i = 0; i < TEN_MILLION; i++) leftNested = leftNested.flatMap(increment);
  t.is(runtime.runSync(leftNested), TEN_MILLION);

  const rightNested = (n) => (n === TEN_MILLION ? IO.pure(n) : increment(n).flatMap(rightNested));
  t.is(runtime.runSync(rightNested(0)), TEN_MILLION);
});

testEffect('deep recursion through generators and tailRecM needs no stack', function* (t) {
  const depth = (n) =>
    IO.gen(function* () {
      return n === 0 ? 0 : 1 + (yield* depth(n - 1));
    });
  t.is(yield* depth(100_000), 100_000);
  t.is(yield* IO.tailRecM(0, (n) => IO.pure(n < 1e6 ? left(n + 1) : right(n))), 1e6);
});

testEffect('only the first call of an async callback counts', function* (t) {
  const io = IO.async((resolve, reject) => {
    resolve(1);
    reject(boom);
    resolve(2);
  });
  t.is(yield* io, 1);
});

testEffect('asyncCheckAttempt gives a result at once, or waits', function* (t) {
  t.is(yield* IO.asyncCheckAttempt(() => right(1)), 1);
  let wake;
  const fiber = yield* IO.asyncCheckAttempt((resolve) => {
    wake = resolve;
    return left(undefined);
  }).start;
  yield* IO.cede;
  wake(2);
  t.deepEqual(yield* fiber.join, { tag: 'succeeded', value: 2 });
});

testEffect('a callback that gives no effect is named in the error', function* (t) {
  const cases = [
    [IO.unit.flatMap(() => 1), /flatMap must return an IO, but it returned 1/],
    [IO.unit.flatMap(async () => {}), /a promise; wrap it in IO.fromPromise/],
    [IO.raiseError(boom).handleErrorWith(() => {}), /handleErrorWith .* undefined/],
    [IO.defer(() => null), /IO.defer .* null/],
    [IO.uncancelable(() => 'x'), /IO.uncancelable .* "x"/],
    [IO.async(() => () => {}), /IO.async .* a function/],
    [IO.parTraverse([1], (n) => n), /IO.parTraverse .* 1/],
    [IO.unit.guaranteeCase(() => {}), /finalizer .* undefined/],
    [Resource.make(IO.unit, () => {}).use(IO.pure), /release of Resource.make/],
    [Resource.eval(IO.unit).use(() => 1), /callback of use/],
  ];
  for (const [io, message] of cases) {
    const error = yield* errorOf(io);
    t.is(error.code, 'ERR_TIDEPOLL_NOT_AN_IO');
    t.regex(error.message, message);
  }
});

testEffect('a bad argument gives an effect that fails and names it', function* (t) {
  const cases = [
    [IO.sleep(Number.NaN), /IO.sleep .* NaN/],
    [IO.sleep('5'), /IO.sleep .* "5"/],
    [IO.unit.timeout(), /timeout .* undefined/],
    [IO.unit.map(3), /map must be a function/],
    [IO.unit.guarantee(() => {}), /guarantee must be an IO, but it is a function/],
    [IO.race(IO.unit, 1), /IO.race/],
    [IO.race(IO.never, IO.unit, IO.unit), /third effect for IO.race/],
    [IO.both(IO.unit, IO.unit, IO.unit), /third effect for IO.both/],
    [IO.unit.guarantee(Resource.eval(IO.unit)), /resource.use/],
    [IO.parTraverse(5, IO.pure), /iterable/],
    [IO.parTraverse([1], IO.pure, { concurrency: 0 }), /concurrency .* 0/],
    [IO.parTraverse([1], IO.pure, 4), /options .* 4/],
    [Semaphore.make(-1), /permits .* -1/],
    [Queue.bounded(0), /capacity .* 0/],
  ];
  for (const [io, message] of cases) {
    const error = yield* errorOf(io);
    t.is(error.code, 'ERR_TIDEPOLL_INVALID_ARGUMENT');
    t.regex(error.message, message);
  }
});
