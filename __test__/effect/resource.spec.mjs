import { IO, Resource } from 'tidepoll';
import { cancelWhenWaiting, errorOf, makeLog, testEffect } from '../support/effects.mjs';

const boom = new Error('boom');

function makeResources() {
  const [log, note] = makeLog();
  const open = (name) => Resource.make(note(`+${name}`).as(name), () => note(`-${name}`));
  return { open, history: () => log.splice(0).join(' ') };
}

testEffect('releases run once, in reverse order, however the use ends', function* (t) {
  const { open, history } = makeResources();
  const both = open('a').flatMap((a) => open('b').map((b) => a + b));
  t.is(yield* both.use(IO.pure), 'ab');
  t.is(history(), '+a +b -b -a');
  t.is(yield* errorOf(both.use(() => IO.raiseError(boom))), boom);
  t.is(history(), '+a +b -b -a');
  yield* cancelWhenWaiting(both.use(() => IO.never));
  t.is(history(), '+a +b -b -a');
});

testEffect('a failed or canceled acquisition releases the earlier ones', function* (t) {
  const { open, history } = makeResources();
  const after = (io) => open('a').flatMap(() => Resource.eval(io));
  t.is(yield* errorOf(after(IO.raiseError(boom)).allocated), boom);
  yield* cancelWhenWaiting(after(IO.never).allocated);
  t.is(history(), '+a -a +a -a');
});

testEffect('a release that fails stops no other, and comes first', function* (t, failures) {
  const { open, history } = makeResources();
  const failing = (error) => Resource.make(IO.unit, () => IO.raiseError(error));
  const all = open('a')
    .flatMap(() => failing('second'))
    .flatMap(() => failing('first'));
  t.is(yield* errorOf(all.use(IO.pure)), 'first');
  t.is(history(), '+a -a');
  t.deepEqual(failures.splice(0), ['second']);
});

testEffect('allocated hands out a release that runs once', function* (t) {
  const { open, history } = makeResources();
  const [value, release] = yield* open('a').allocated;
  t.is(`${value} ${history()}`, 'a +a');
  yield* release;
  yield* release;
  t.is(history(), '-a');
});

testEffect('Resource.gen opens resources, and undoes one whose failure it catches', function* (t) {
  const { open, history } = makeResources();
  const resource = Resource.gen(function* () {
    const a = yield* open('a');
    try {
      yield* open('b').flatMap(() => Resource.eval(IO.raiseError(boom)));
    } catch {
      yield* open('c');
    }
    return IO.pure(a + (yield* IO.pure('!')));
  });
  t.is(yield* resource.use((io) => io), 'a!');
  t.is(history(), '+a +b -b +c -c -a');
});

testEffect('makeFull can be canceled where it unmasks, and then releases nothing', function* (t) {
  const [log, note] = makeLog();
  const resource = Resource.makeFull((unmask) => unmask(IO.never), note);
  t.deepEqual(yield* cancelWhenWaiting(resource.use(note)), { tag: 'canceled' });
  t.deepEqual(log, []);
});

testEffect('a long chain of resources needs no stack', function* (t) {
  let open = 0;
  const counter = (change) =>
    IO.delay(() => {
      open += change;
    });
  const one = Resource.make(counter(1), () => counter(-1));
  let chain = one;
  for (let i = 1; i < 100_000; i++) chain = chain.flatMap(() => one);
  t.is(yield* chain.use(() => IO.pure(open)), 100_000);
  t.is(open, 0);
});
