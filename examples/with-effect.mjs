// Waits on a descriptor from Effect. Interrupting the Effect fiber cancels tidepoll's wait.

import { Effect } from 'effect';
import { close, pipe, read, write } from 'tidepoll/os';
import { watchDescriptor } from 'tidepoll/promises';

/** Gives an effect that reads `fd`, for as long as the scope is open. */
const reader = Effect.fn(function* (fd) {
  const watcher = yield* Effect.acquireRelease(
    Effect.tryPromise(() => watchDescriptor(fd, { reads: true })),
    (open) => Effect.promise(() => open.close()),
  );
  const buffer = Buffer.alloc(4096);
  // Effect aborts the signal when it interrupts the fiber.
  return Effect.tryPromise((signal) => watcher.pollRead(() => read(fd, buffer), { signal })).pipe(
    Effect.map((length) => buffer.toString('utf8', 0, length)),
  );
});

const program = Effect.gen(function* () {
  const ends = yield* Effect.acquireRelease(Effect.sync(pipe), (open) =>
    Effect.sync(() => Object.values(open).forEach(close)),
  );
  const next = yield* reader(ends.reader);

  console.log(yield* Effect.race(next, Effect.as(Effect.sleep(20), 'interrupted')));
  // Had the first read gone on waiting, it would take these bytes.
  write(ends.writer, Buffer.from('nothing was lost'));
  console.log(yield* next);
});

await Effect.runPromise(Effect.scoped(program));
