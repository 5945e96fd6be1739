import { createInterface } from 'node:readline';

const ITERATIONS = 20_000;

/**
 * Answers each line `PROGRAM SECONDS` of standard input with a sample. A program takes a number of
 * iterations and gives an effect whose result is that number, counted one iteration at a time.
 */
export async function serve(programs, runPromise) {
  console.log('ready');
  for await (const line of createInterface(process.stdin)) {
    const [name, seconds] = line.split(' ');
    const deadline = performance.now() + seconds * 1000;
    const before = process.cpuUsage();
    let count = 0;
    do {
      const result = await runPromise(programs[name](ITERATIONS));
      if (result !== ITERATIONS) throw new Error(`${name} gave ${result}, not ${ITERATIONS}`);
      count += result;
    } while (performance.now() < deadline);
    const { user, system } = process.cpuUsage(before);
    console.log(JSON.stringify({ count, total: count, cpuSeconds: (user + system) / 1e6 }));
  }
}
