import test from 'ava';
import { measure } from '../../bench/lib/rounds.mjs';

/** Two rounds of a row whose contestants `a` and `b` give what `sample` does. */
function twoRounds(row, sample) {
  const contestants = [{ name: 'a' }, { name: 'b' }];
  const trial = (stage) => (seconds) => sample(stage.contestant.name, seconds);
  return measure({ ...row, contestants, trial, cold: true }, { rounds: 2, seconds: 1 });
}

test('contestants take turns within a sliced round, whose sample is the sum', async (t) => {
  let order = '';
  const [a] = await twoRounds({ sliceSeconds: 0.5 }, (name, seconds) => {
    order += name;
    return { seconds, total: order.length };
  });
  t.is(order, 'abbaabba');
  t.deepEqual(a.samples, [
    { seconds: 1, total: 1 + 4 },
    { seconds: 1, total: 5 + 8 },
  ]);
});

test('a contestant that fails in a slice does not stop the other', async (t) => {
  const [a, b] = await twoRounds({ sliceSeconds: 0.5 }, (name) => {
    if (name === 'a') throw new Error('wrong bytes');
    return { total: 1 };
  });
  t.like(a, { failed: true, problem: 'wrong bytes' });
  t.deepEqual(b.samples, [{ total: 2 }, { total: 2 }]);
});
