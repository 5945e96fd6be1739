// Moves this process's wall clock, which libfaketime reads from a file, in the middle of two waits.

import { writeFileSync } from 'node:fs';
import { createRuntime, IO } from 'tidepoll';
import { pipe } from 'tidepoll/os';
import { DRIVERS, readByte } from './effects.mjs';

const WAIT = 50;
const DAY = 86_400_000;
const { reader } = pipe();
const now = () => Number(process.hrtime.bigint()) / 1e6;

const lastsItsTime = (io) =>
  IO.delay(now).flatMap((start) => io.attempt.map(() => now() - start >= WAIT));

const jumpTo = (offset) =>
  IO.sleep(5).map(() => {
    const before = Date.now();
    writeFileSync(process.env.FAKETIME_TIMESTAMP_FILE, offset);
    return Math.round((Date.now() - before) / DAY);
  });

const runtime = createRuntime();
const rounds = [];
for (const driver of DRIVERS) {
  for (const offset of ['+400d', '+0d']) {
    const waits = IO.parTraverse([IO.sleep(WAIT), readByte(reader).timeout(WAIT)], lastsItsTime);
    const [lasted, days] = await runtime[driver](IO.both(waits, jumpTo(offset)));
    rounds.push({ days, lasted });
  }
}
console.log(JSON.stringify(rounds));
