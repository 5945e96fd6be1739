const FIRST_PAUSE = 1;
const LONGEST_PAUSE = 250;

/** The milliseconds to pause after `failures` in a row, where no event tells when to try again. */
export function backOff(failures: number): number {
  return Math.min(FIRST_PAUSE * 2 ** failures, LONGEST_PAUSE);
}
