import { onOtherPackage } from '../contestants.mjs';
import { descriptorRows } from './descriptors.mjs';
import { effectRows } from './effects.mjs';
import { target } from './figures.mjs';
import { socketRows } from './sockets.mjs';
import { transferRows } from './transfers.mjs';

/** A change within this share is noise. */
const NOISE = 0.05;

/** Adds the default system's programs on another checkout's package, and a target not to fall behind. */
function against(programs, row, defaultSystem) {
  const { lowerIsBetter } = row.figures[0];
  const bound = lowerIsBetter ? ['at most', 1 + NOISE] : ['at least', 1 - NOISE];
  const pairs = row.contestants
    .filter(({ env }) => env?.TIDEPOLL_SYSTEM === defaultSystem)
    .map((ours) => [ours, onOtherPackage(programs, ours)]);
  return {
    ...row,
    contestants: [...row.contestants, ...pairs.map(([, theirs]) => theirs)],
    targets: [
      ...row.targets,
      ...pairs.map(([ours, { name }]) => target(ours.name, ...bound, name)),
    ],
  };
}

/** `otherPrograms` is what `programsOn` gave, if there is a checkout to compare with. */
export function defineRows(systems, otherPrograms) {
  const rows = [socketRows, transferRows, descriptorRows, effectRows]
    .flatMap((define) => define(systems))
    .map((row) => (otherPrograms ? against(otherPrograms, row, systems.defaultSystem) : row));
  // Targets name their contestants, also those that a run leaves out.
  return rows.map((row) => ({
    ...row,
    labels: new Map(row.contestants.map(({ name, label }) => [name, label])),
  }));
}
