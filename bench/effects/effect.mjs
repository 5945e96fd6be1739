// The programs of tidepoll.mjs, on Effect.

import * as Effect from 'effect/Effect';
import * as Fiber from 'effect/Fiber';
import * as Queue from 'effect/Queue';
import { serve } from './serve.mjs';

// By default a child is scheduled, as in tidepoll. This option runs it inside the fork instead.
const forkOptions = process.argv[2] === 'immediate' ? { startImmediately: true } : undefined;

const next = (n) => Effect.sync(() => n + 1);

const programs = {
  flatmap(iterations) {
    const loop = (n) => (n === iterations ? Effect.succeed(n) : Effect.flatMap(next(n), loop));
    return loop(0);
  },

  generator: (iterations) =>
    Effect.gen(function* () {
      let n = 0;
      for (let i = 0; i < iterations; i++) n = yield* next(n);
      return n;
    }),

  fork: (iterations) =>
    Effect.gen(function* () {
      let n = 0;
      for (let i = 0; i < iterations; i++) {
        const fiber = yield* Effect.forkChild(next(n), forkOptions);
        n = yield* Fiber.join(fiber);
      }
      return n;
    }),

  queue: (iterations) =>
    Effect.gen(function* () {
      const ping = yield* Queue.bounded(1);
      const pong = yield* Queue.bounded(1);
      yield* Effect.forkChild(
        Effect.gen(function* () {
          for (let i = 0; i < iterations; i++) {
            yield* Queue.offer(pong, (yield* Queue.take(ping)) + 1);
          }
        }),
      );
      let n = 0;
      for (let i = 0; i < iterations; i++) {
        yield* Queue.offer(ping, n);
        n = yield* Queue.take(pong);
      }
      return n;
    }),
};

await serve(programs, Effect.runPromise);
