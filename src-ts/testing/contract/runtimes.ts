import assert from 'node:assert/strict';
import { IO } from '../../effect/io.js';
import { registerFileDescriptor } from '../../io/file-descriptor-poller.js';
import { send } from './descriptors.js';
import { failureOf, reading } from './operation.js';
import { type Case, type Mode, READS, type Rig, WRITES } from './rig.js';

const opposite = (mode: Mode): Mode => (mode === 'hosted' ? 'owned' : 'hosted');

function run<A>(rig: Rig, io: IO<A>, mode = rig.mode, runtime = rig.runtime): Promise<A> {
  const body = function* () {
    return yield* io;
  };
  return rig.run(body, mode, runtime);
}

/** A pipe whose reader stays registered between runs. */
async function lastingPipe(rig: Rig) {
  const [reader, writer] = rig.open.pipe();
  const [handle, release] = await run(rig, registerFileDescriptor(reader, READS).allocated);
  const sending = IO.delay(() => send(writer, 'x'));
  return { read: () => reading(handle, reader), sending, release, writer };
}

/** Waits that outlast a run, a mode or a runtime. */
export const RUNTIMES: readonly Case[] = [
  {
    title: 'a wait that began in this mode ends in the other',
    async run(rig) {
      const { read, sending } = await lastingPipe(rig);
      for (let round = 0; round < 3; round++) {
        const { result } = await run(rig, read().waiting);
        const ending = sending.flatMap(() => result);
        assert.equal(await run(rig, ending, opposite(rig.mode)), 'x');
      }
    },
  },
  {
    title: 'an event that this mode left undelivered arrives in the other',
    async run(rig) {
      const { read, sending } = await lastingPipe(rig);
      for (let round = 0; round < 3; round++) {
        const waiting = read().waiting.flatMap((operation) => sending.as(operation));
        const { result } = await run(rig, waiting);
        assert.equal(await run(rig, result, opposite(rig.mode)), 'x');
      }
    },
  },
  {
    title: "a handle works from another runtime's fiber",
    async run(rig) {
      const { read, sending, release } = await lastingPipe(rig);
      const other = rig.anotherRuntime();
      const visit = <A>(io: IO<A>): Promise<A> => run(rig, io, 'hosted', other);
      const served = await visit(read().waiting);
      assert.equal(await visit(sending.flatMap(() => served.result)), 'x');
      await visit((await visit(read().waiting)).cancel);
      const released = await visit(read().waiting);
      await run(rig, release);
      assert.equal((await visit(failureOf(released.result))).code, 'ERR_TIDEPOLL_CLOSED');
    },
  },
  {
    title: 'a shutdown runs finalizers, and frees what was never released',
    async run(rig) {
      const { read, writer } = await lastingPipe(rig);
      const waiter = await run(rig, read().waiting);
      const [reader, leaked] = rig.open.pipe();
      await run(rig, registerFileDescriptor(leaked, WRITES).allocated);
      await rig.runtime.shutdown();
      assert.equal(waiter.ended, true);

      const other = rig.anotherRuntime();
      assert.equal(send(writer, 'still open'), true);
      const { code } = await run(rig, failureOf(read().io), rig.mode, other);
      assert.equal(code, 'ERR_TIDEPOLL_CLOSED');
      rig.open.close(leaked);
      const end = registerFileDescriptor(reader, READS).use((handle) => reading(handle, reader).io);
      assert.equal(await run(rig, end, rig.mode, other), '');
    },
  },
];
