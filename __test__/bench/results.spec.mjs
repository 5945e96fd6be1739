import test from 'ava';
import { judge, summarize } from '../../bench/lib/results.mjs';
import { targetTable } from '../../bench/lib/tables.mjs';
import { either, target } from '../../bench/rows/figures.mjs';

const figure = { unit: 'Units', of: (sample) => sample };

function result(ours, peer, relation, bound) {
  const entry = (name, samples) => ({
    contestant: { name, label: name },
    samples,
    problem: samples.length === 0 ? 'not installed' : undefined,
  });
  const targets = [{ subject: 'ours', relation, bound, peer: 'peer' }];
  return {
    row: { title: 'Work', figures: [figure], targets, labels: new Map() },
    entries: [entry('ours', ours), entry('peer', peer)],
  };
}

test('a summary is the median and the range', (t) => {
  const summary = (samples) => summarize(result(samples, []), 'ours', figure);
  t.deepEqual(summary([100, 9, 20]), { median: 20, least: 9, greatest: 100 });
  t.deepEqual(summary([100, 9, 20, 30]), { median: 25, least: 9, greatest: 100 });
});

test('a target is met or missed as measured', (t) => {
  const verdicts = (relation) =>
    [19, 20, 21].map((ours) => judge(result([ours], [10], relation, 2))[0].verdict);
  t.deepEqual(verdicts('at least'), ['missed', 'met', 'met']);
  t.deepEqual(verdicts('more than'), ['missed', 'missed', 'met']);
  t.deepEqual(verdicts('at most'), ['met', 'met', 'missed']);
});

test('a target whose peer did not run is not called met', (t) => {
  t.is(judge(result([20], [], 'at least', 1))[0].verdict, 'not measured');
});

test('a near miss is not rounded up to its bound', (t) => {
  t.regex(targetTable([result([1499], [1000], 'at least', 1.5)]), /1\.4990× +\| \*\*missed/);
});

test('a target with alternatives is met by one, and missed only when all are', (t) => {
  const verdict = (...bounds) => {
    const measured = result([20], [10]);
    const alternatives = bounds.map(([bound, peer]) => target('ours', 'at least', bound, peer));
    measured.row.targets = [either(...alternatives)];
    return judge(measured)[0].verdict;
  };
  t.is(verdict([3, 'peer'], [2, 'peer']), 'met');
  t.is(verdict([1, 'absent'], [2, 'peer']), 'met');
  t.is(verdict([3, 'peer'], [4, 'peer']), 'missed');
  t.is(verdict([3, 'peer'], [1, 'absent']), 'not measured');
});
