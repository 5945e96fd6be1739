// The programs of effect.mjs, on tidepoll.

import { IO, Queue, runPromise } from 'tidepoll';
import { serve } from './serve.mjs';

const next = (n) => IO.delay(() => n + 1);

const programs = {
  flatmap(iterations) {
    const loop = (n) => (n === iterations ? IO.pure(n) : next(n).flatMap(loop));
    return loop(0);
  },

  generator: (iterations) =>
    IO.gen(function* () {
      let n = 0;
      for (let i = 0; i < iterations; i++) n = yield* next(n);
      return n;
    }),

  fork: (iterations) =>
    IO.gen(function* () {
      let n = 0;
      for (let i = 0; i < iterations; i++) {
        const fiber = yield* next(n).start;
        n = (yield* fiber.join).value;
      }
      return n;
    }),

  queue: (iterations) =>
    IO.gen(function* () {
      const ping = yield* Queue.bounded(1);
      const pong = yield* Queue.bounded(1);
      yield* IO.gen(function* () {
        for (let i = 0; i < iterations; i++) yield* pong.offer((yield* ping.take) + 1);
      }).start;
      let n = 0;
      for (let i = 0; i < iterations; i++) {
        yield* ping.offer(n);
        n = yield* pong.take;
      }
      return n;
    }),
};

await serve(programs, runPromise);
