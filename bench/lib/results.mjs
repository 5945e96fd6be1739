// From samples to medians, ratios and verdicts. A result is `{ row, entries }`.

/** The median, least and greatest of one figure of one contestant, if it was measured. */
export function summarize({ entries }, name, figure) {
  const entry = entries.find(({ contestant }) => contestant.name === name);
  if (entry === undefined || entry.problem !== undefined) return undefined;
  const values = entry.samples.map(figure.of).sort((a, b) => a - b);
  const middle = (values.length - 1) / 2;
  const median = (values[Math.floor(middle)] + values[Math.ceil(middle)]) / 2;
  return { median, least: values[0], greatest: values.at(-1) };
}

/** The ratio of two contestants' medians, if both were measured. */
export function ratio(result, name, peer, figure) {
  const [ours, theirs] = [name, peer].map((each) => summarize(result, each, figure));
  return ours && theirs && ours.median / theirs.median;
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

/** Each target of a row with its `measured` ratio and its `verdict`. */
export function judge(result) {
  return result.row.targets.map((target) => {
    const { subject, relation, bound, peer, figure = result.row.figures[0] } = target;
    const measured = ratio(result, subject, peer, figure);
    if (measured === undefined) return { ...target, figure, verdict: 'not measured' };
    const verdict = COMPARISONS[relation](measured, bound) ? 'met' : 'missed';
    return { ...target, figure, measured, verdict };
  });
}
