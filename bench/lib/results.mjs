// From samples to medians, ratios and verdicts. A result is `{ row, entries }`.

/** One figure of one contestant in each round, if it was measured. */
function byRound({ entries }, name, figure) {
  const entry = entries.find(({ contestant }) => contestant.name === name);
  return entry === undefined || entry.problem !== undefined
    ? undefined
    : entry.samples.map(figure.of);
}

function medianOf(values) {
  const sorted = values.toSorted((a, b) => a - b);
  const middle = (sorted.length - 1) / 2;
  return (sorted[Math.floor(middle)] + sorted[Math.ceil(middle)]) / 2;
}

/** The median, least and greatest of one figure of one contestant, if it was measured. */
export function summarize(result, name, figure) {
  const values = byRound(result, name, figure);
  return (
    values && {
      median: medianOf(values),
      least: Math.min(...values),
      greatest: Math.max(...values),
    }
  );
}

/** Compares two contestants round by round, which cancels a machine's drift, and gives the median. */
export function ratio(result, name, peer, figure) {
  const [ours, theirs] = [name, peer].map((each) => byRound(result, each, figure));
  return ours && theirs && medianOf(ours.map((value, round) => value / theirs[round]));
}

/** A contestant's ratio to the one that its row compares it with. */
export function ratioToBaseline(result, contestant, figure) {
  return ratio(result, contestant.name, result.row.baseline, figure);
}

const COMPARISONS = {
  'more than': (measured, bound) => measured > bound,
  'at least': (measured, bound) => measured >= bound,
  'at most': (measured, bound) => measured <= bound,
};

function judgeBound(result, target) {
  const { subject, relation, bound, peer, figure = result.row.figures[0] } = target;
  const measured =
    peer === undefined
      ? summarize(result, subject, figure)?.median
      : ratio(result, subject, peer, figure);
  if (measured === undefined) return { ...target, figure, verdict: 'not measured' };
  const verdict = COMPARISONS[relation](measured, bound) ? 'met' : 'missed';
  return { ...target, figure, measured, verdict };
}

/** A target with alternatives has the first of these that one of them has. */
const VERDICTS = ['met', 'not measured', 'missed'];

/** Each target of a row: its `verdict`, and its `bounds` with what was `measured` for each. */
export function judge(result) {
  return result.row.targets.map((target) => {
    const bounds = (target.alternatives ?? [target]).map((each) => judgeBound(result, each));
    const verdict = VERDICTS.find((each) => bounds.some((bound) => bound.verdict === each));
    return { bounds, verdict };
  });
}
