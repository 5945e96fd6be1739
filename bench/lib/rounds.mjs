import { Stage } from './trials.mjs';

/** The sample of a whole round, from those of its slices. */
const addUp = (slices) =>
  slices.reduce((sum, slice) =>
    Object.fromEntries(Object.entries(sum).map(([key, value]) => [key, value + slice[key]])),
  );

/**
 * Measures a row's contestants in interleaved rounds. Gives one entry for each: its `samples`, or
 * the `problem` that kept it from being measured. One contestant's failure does not stop the rest.
 * In a row with `sliceSeconds`, the contestants also take turns within each round.
 */
export async function measure(row, settings) {
  const entries = row.contestants.map((contestant) => ({
    contestant,
    stage: new Stage(contestant, settings),
    samples: [],
    total: 0,
    problem: contestant.missing,
    failed: false,
  }));
  const step = async (entry, action) => {
    if (entry.problem !== undefined) return;
    try {
      await action();
    } catch (error) {
      // Another checkout may lack what a program imports, which is no failure of this one.
      const failed = entry.contestant.otherOf === undefined;
      Object.assign(entry, { problem: error.message, failed });
    }
  };
  const take = async (entry, seconds) => {
    const sample = await entry.sample(seconds);
    entry.total += sample.total;
    return sample;
  };

  for (const entry of entries) {
    await step(entry, async () => {
      entry.sample = await row.trial(entry.stage);
      if (row.cold) return;
      // In two parts, since the first connections to close make V8 discard optimised code.
      await take(entry, settings.warmup / 2);
      await take(entry, settings.warmup / 2);
    });
  }
  const rounds = Math.min(settings.rounds, row.maxRounds ?? settings.rounds);
  const slices = Math.ceil(settings.seconds / (row.sliceSeconds ?? settings.seconds));
  for (let round = 0; round < rounds; round++) {
    const taken = new Map(entries.map((entry) => [entry, []]));
    for (let slice = 0; slice < slices; slice++) {
      // The order rotates, so that no contestant is always first or last.
      for (let turn = 0; turn < entries.length; turn++) {
        const entry = entries[(round * slices + slice + turn) % entries.length];
        await step(entry, async () =>
          taken.get(entry).push(await take(entry, settings.seconds / slices)),
        );
      }
    }
    for (const entry of entries)
      await step(entry, () => entry.samples.push(addUp(taken.get(entry))));
  }
  for (const entry of entries) {
    await step(entry, () => entry.stage.close());
    // What is left belongs to a contestant that has already failed.
    await entry.stage.close().catch(() => {});
  }
  return entries.map(({ stage, sample, ...entry }) => entry);
}
