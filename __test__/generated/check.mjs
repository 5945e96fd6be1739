import fc from 'fast-check';

/** `npm run soak` sets these two, for more runs and other ones. A failure prints its seed. */
const effort = Number(process.env.TIDEPOLL_EFFORT ?? 1);
const seed = Number(process.env.TIDEPOLL_SEED ?? 1);

/** Fails the test with the smallest counterexample, unless `property` holds in `runs` runs. */
export function check(t, runs, property) {
  const options = { seed, numRuns: runs * effort, includeErrorInReport: true };
  return t.notThrowsAsync(async () => fc.assert(property, options));
}
