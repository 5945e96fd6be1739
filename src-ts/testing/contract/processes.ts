import assert from 'node:assert/strict';
import { readdirSync } from 'node:fs';
import { performance } from 'node:perf_hooks';
import { clearInterval, setInterval } from 'node:timers';
import { setTimeout } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import { MAX_INT } from '../../checks.js';
import { IO } from '../../effect/io.js';
import { Resource } from '../../effect/resource.js';
import { registerFileDescriptor } from '../../io/file-descriptor-poller.js';
import { connect, connected, send } from './descriptors.js';
import { reading, writing } from './operation.js';
import {
  BOTH,
  type Case,
  effectOf,
  type Mode,
  READS,
  type Rig,
  type Steps,
  WINDOWS,
} from './rig.js';
import { type Assignment, ENTRY, STORM_SIGNAL } from './subprocess.js';

/** A case that has a process to itself, which has to exit by itself afterwards. */
export interface ProcessCase extends Omit<Case, 'run'> {
  /** Whether the parent sends signals without pause once the child has called it. */
  readonly storm?: boolean;
  /** Whether the runtime is left as it is, without a shutdown. */
  readonly abandons?: boolean;
  run(rig: Rig, assignment: Assignment): Promise<void>;
}

/** What a worker is told: the descriptors to wait on. */
export interface WorkerAssignment extends Assignment {
  readonly watched: number;
  readonly waker: number;
}

const LEAK_ROUNDS = 7;

const withoutCensus = (): string | false =>
  process.platform !== 'linux' && "only Linux's /proc lists descriptors and threads";

const withoutTermination = (_: unknown, mode: Mode): string | false =>
  mode === 'owned' && 'deno' in process.versions && 'Deno stops a worker only between callbacks';

/** Calls the parent, and gives a pause that the parent's answer ends, with no timer in this process. */
function* callParent(rig: Rig, { port }: Assignment): Steps<(milliseconds: number) => IO<void>> {
  const fd = rig.open.socket('tcp');
  connect(fd, port);
  const handle = yield* registerFileDescriptor(fd, BOTH);
  yield* writing(handle, () => connected(fd)).io;
  return (milliseconds) =>
    IO.delay(() => send(fd, `${milliseconds}`))
      .flatMap(() => reading(handle, fd).io)
      .map((answer) => assert.equal(answer, `${milliseconds}`));
}

/** What the process has open and running. The listing's own descriptor is in every census. */
function census(): string {
  const count = (folder: string): number => readdirSync(`/proc/self/${folder}`).length;
  return `${count('fd')} descriptors, ${count('task')} threads`;
}

/**
 * Checks that `cycle` leaves nothing behind. Hosts and libraries make some things once and keep
 * them, at a time of their choosing, so the first clean cycle counts: a leak never has one.
 */
async function expectNoLeak(cycle: () => Promise<void>): Promise<void> {
  const counts: string[] = [];
  for (let round = 0; round < LEAK_ROUNDS; round++) {
    await cycle();
    // A thread that has been joined may stay listed for a moment.
    await setTimeout(10 * 2 ** round);
    const count = census();
    if (count === counts.at(-1)) return;
    counts.push(count);
  }
  assert.fail(`each cycle leaves descriptors or threads behind: ${counts.join('; ')}`);
}

/** The worker's side of {@link terminateWorker}. It never ends. */
export function waitInWorker(rig: Rig, { watched, waker }: WorkerAssignment): Promise<void> {
  const waits = effectOf(function* () {
    const handle = yield* registerFileDescriptor(watched, READS);
    yield* reading(handle, watched).waiting;
    const wakes = reading(yield* registerFileDescriptor(waker, READS), waker);
    send(watched, 'waiting');
    yield* wakes.io.forever;
  });
  return rig.runUnwatched(waits);
}

async function terminateWorker(rig: Rig, assignment: Assignment): Promise<void> {
  const [watched, peer] = rig.open.socketPair();
  const [waker, wakerInput] = rig.open.pipe();
  const expectFromWorker = (text: string): Promise<void> =>
    rig.run(function* () {
      assert.equal(yield* reading(yield* registerFileDescriptor(peer, READS), peer).io, text);
    }, 'hosted');

  const workerData: WorkerAssignment = { ...assignment, watched, waker };
  const worker = new Worker(ENTRY, { workerData });
  await expectFromWorker('waiting');
  await setTimeout(20);
  // No host can stop a thread inside a system call, so under runSync the poll has to return.
  const ringing = rig.mode === 'owned' ? setInterval(() => send(wakerInput, 'x'), 10) : undefined;
  await worker.terminate();
  // The peer sees the end only once no duplicate is left.
  rig.open.close(watched);
  await expectFromWorker('');
  clearInterval(ringing);
  for (const fd of [peer, waker, wakerInput]) rig.open.close(fd);
}

/** What only a whole process can show. */
export const PROCESSES: readonly ProcessCase[] = [
  {
    title: 'the process exits when descriptors are registered, but nobody waits',
    abandons: true,
    run: (rig) =>
      rig.run(function* () {
        const [near, far] = rig.open.socketPair();
        const [handle] = yield* registerFileDescriptor(near, BOTH).allocated;
        yield* rig.expectWakeUp(handle, near, far);
        yield* (yield* reading(handle, near).waiting).cancel;
      }),
  },
  {
    title: 'an idle wait without a timer keeps the process alive, and uses no CPU',
    abandons: true,
    run: (rig, assignment) =>
      rig.runUnwatched(
        effectOf(function* () {
          yield* rig.expectSilence(yield* callParent(rig, assignment));
        }),
      ),
  },
  {
    title: "another runtime's fiber keeps the process alive exactly while it waits",
    abandons: true,
    async run(rig, assignment) {
      const [pause] = await rig.runUnwatched(
        Resource.gen(() => callParent(rig, assignment)).allocated,
      );
      const other = rig.anotherRuntime();
      await other.runPromise(pause(50));
      await other.runPromise(IO.race(pause(MAX_INT), IO.sleep(5)));
    },
  },
  {
    title: 'a wait that signals interrupt goes on with the time that is left',
    skip: () => WINDOWS && 'Windows has no signals that interrupt a wait',
    storm: true,
    async run(rig, assignment) {
      let signals = 0;
      process.on(STORM_SIGNAL, () => signals++);
      await rig.run(function* () {
        const pause = yield* callParent(rig, assignment);
        yield* pause(50);
        const { handle, reader } = yield* rig.pipe();
        const idle = yield* reading(handle, reader).waiting;
        // A wait that began anew after each signal would outlast the storm.
        const start = performance.now();
        yield* IO.sleep(150);
        assert.ok(performance.now() - start >= 150, 'the sleep ended early');
        yield* idle.cancel;
      });
      while (signals === 0) await setTimeout(5);
    },
  },
  {
    title: 'a worker that is terminated while fibers wait frees its duplicates',
    skip: withoutTermination,
    run: terminateWorker,
  },
  {
    title: 'a worker that is terminated while fibers wait leaves no descriptor or thread',
    skip: (options, mode) => withoutCensus() || withoutTermination(options, mode),
    run: (rig, assignment) => expectNoLeak(() => terminateWorker(rig, assignment)),
  },
  {
    title: 'a shutdown leaves no descriptor or thread',
    skip: withoutCensus,
    run(rig) {
      const [near, far] = rig.open.socketPair();
      const body = function* (): Steps {
        const [handle] = yield* registerFileDescriptor(near, BOTH).allocated;
        yield* rig.expectWakeUp(handle, near, far);
        yield* reading(handle, near).waiting;
      };
      return expectNoLeak(async () => {
        const runtime = rig.anotherRuntime();
        await rig.run(body, rig.mode, runtime);
        await runtime.shutdown();
      });
    },
  },
];
