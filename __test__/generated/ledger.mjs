// Runs a generated program under one schedule, and keeps the books that have to balance.

import assert from 'node:assert/strict';
import { createRuntime, Deferred, IO, Queue, Semaphore } from 'tidepoll';
import { Simulation } from 'tidepoll/testing';
import { withFiber } from '../../dist/src-ts/effect/io.js';

const PERMITS = 2;
const CAPACITY = 1;
/** By this virtual time, whatever is left of a program waits for ever. */
const STANDSTILL = 100_000;
const EXPECTED_CODES = ['ERR_TIDEPOLL_TIMEOUT', 'ERR_TIDEPOLL_CANCELED'];
const FAILURE = new Error('a planned failure');

class Ledger {
  failure = FAILURE;
  /** The steps that ran, in order. */
  trace = [];
  /** The broken promises. They are not thrown, because the program could catch that. */
  faults = [];
  holds = 0;
  permitsHeld = 0;
  offered = [];
  taken = [];
  nextItem = 0;
  callbacks = new Set();
  waiters = { permit: 0, item: 0, room: 0 };

  constructor(semaphore, queue, onStep) {
    Object.assign(this, { semaphore, queue, onStep });
  }

  expect(condition, fault) {
    if (!condition) this.faults.push(fault);
  }

  step(kind, masked) {
    return withFiber((fiber) => {
      this.expect(masked || !fiber.cancelRequested, `a canceled fiber went on to ${kind}`);
      this.trace.push(kind);
      this.onStep(fiber, this.trace.length);
    });
  }

  hold(owner) {
    let state = 'new';
    const move = (from, to) => {
      this.expect(state === from, `a hold went from ${state} to ${to}`);
      state = to;
    };
    const count = (change) => {
      this.holds += change;
      if (owner !== undefined) owner.inner += change;
    };
    const hold = {
      inner: 0,
      acquired: () => {
        move('new', 'acquired');
        count(1);
      },
      releasing: () => {
        move('acquired', 'releasing');
        this.expect(hold.inner === 0, 'an outer release began before an inner one had ended');
      },
      released: (tag) => {
        move('releasing', 'released');
        this.expect(tag !== 'canceled', 'a release was cut short');
        count(-1);
      },
    };
    return hold;
  }

  offer(limit) {
    const item = this.nextItem++;
    return limit(this.counted('room', this.queue.offer(item))).map(() => this.offered.push(item));
  }

  take(limit) {
    return limit(this.counted('item', this.queue.take)).map((item) => this.taken.push(item));
  }

  withPermit(io, bounded) {
    const { semaphore } = this;
    const use = IO.delay(() =>
      this.expect(++this.permitsHeld <= PERMITS, 'a permit too many'),
    ).flatMap(() => io.guarantee(IO.delay(() => this.permitsHeld--)));
    if (bounded)
      return semaphore.acquire.timeout(5).flatMap(() => use.guarantee(semaphore.release));
    // Those who hold a permit are counted too, and `checkStandstill` allows for that.
    return this.counted('permit', semaphore.withPermit(use));
  }

  awaitCall = IO.async((resolve) => {
    this.callbacks.add(resolve);
    return IO.delay(() => this.expect(this.callbacks.delete(resolve), 'finalized after its call'));
  });

  call = IO.delay(() => {
    for (const resolve of this.callbacks) resolve();
    this.callbacks.clear();
  });

  counted(what, io) {
    return IO.delay(() => this.waiters[what]++).flatMap(() =>
      io.guarantee(IO.delay(() => this.waiters[what]--)),
    );
  }

  *checkStandstill() {
    const { permit, item, room } = this.waiters;
    const size = yield* this.queue.size;
    const free = yield* this.semaphore.available;
    this.expect(item === 0 || size === 0, 'a taker sleeps beside an item');
    this.expect(room === 0 || size === CAPACITY, 'an offer sleeps beside a free slot');
    this.expect(permit <= this.permitsHeld || free === 0, 'a fiber sleeps beside a free permit');
  }

  *checkBalance() {
    const { queue, offered, taken } = this;
    assert.deepEqual(this.faults, []);
    assert.equal(this.holds, 0, 'an acquisition was never released');
    assert.equal(this.callbacks.size, 0, 'a canceled callback was not finalized');
    assert.equal(yield* this.semaphore.available, PERMITS, 'a permit was lost or made');
    while ((yield* queue.size) > 0) taken.push(yield* queue.take);
    assert.deepEqual(taken.sort(), offered.sort(), 'an item was lost or made');
    for (let slot = 0; slot <= CAPACITY; slot++) {
      assert.equal(yield* queue.tryOffer(slot), slot < CAPACITY, 'a slot was lost or made');
    }
  }
}

/**
 * Runs the effect that `make` builds, checks the books, and gives its outcome and its steps.
 *
 * The cancel is asked for at step `cancelAt`: from inside that step, or with `lag` by another fiber
 * that many turns later. With `slice`, a fiber's slice runs out that many moves after each step.
 */
export function runSchedule(make, { cancelAt, lag, slice } = {}) {
  const reported = [];
  const reportFailure = (error) => reported.push(error);
  const runtime = createRuntime({ system: new Simulation().system, reportFailure });

  const result = runtime.runSync(
    IO.gen(function* () {
      let cue;
      const cued = IO.async((resolve) => {
        cue = resolve;
      });
      const onStep = (fiber, number) => {
        if (slice !== undefined) fiber.budget = Math.min(fiber.budget, slice);
        if (number !== cancelAt) return;
        if (lag === undefined) root.requestCancel();
        else cue();
      };
      const ledger = new Ledger(
        yield* Semaphore.make(PERMITS),
        yield* Queue.bounded(CAPACITY),
        onStep,
      );
      const cancel = IO.gen(function* () {
        yield* cued;
        for (let turn = 0; turn < lag; turn++) yield* IO.cede;
        yield* root.cancel;
        ledger.expect(ledger.holds === 0, 'cancel returned before the finalizers had run');
      });
      const canceler = yield* cancel.start;
      const ended = yield* Deferred.make();
      const root = yield* make(ledger).guaranteeCase((outcome) => ended.complete(outcome)).start;

      if ((yield* root.join.timeout(STANDSTILL).attempt).tag === 'left') {
        yield* ledger.checkStandstill();
        yield* root.cancel;
      }
      const outcome = yield* root.join;
      assert.deepEqual(yield* ended.get, outcome);
      yield* canceler.cancel;
      yield* ledger.checkBalance();
      return { outcome, trace: ledger.trace };
    }),
  );

  const { fibers, timers } = runtime.metrics();
  assert.deepEqual({ fibers, timers }, { fibers: 0, timers: 0 });
  if (result.outcome.tag === 'errored') reported.push(result.outcome.error);
  for (const error of reported) {
    if (error !== FAILURE && !EXPECTED_CODES.includes(error.code)) throw error;
  }
  const { tag, error } = result.outcome;
  return { end: error?.message ?? tag, trace: result.trace };
}
