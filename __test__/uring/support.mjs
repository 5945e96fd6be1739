import test from 'ava';
import { createRuntime, IO, systems, UringPoller, UringSystem } from 'tidepoll';
import { close, read, socketPair, WOULD_BLOCK, write } from 'tidepoll/os';

const { available, reason } = systems().find(({ system }) => system === UringSystem);

/** Declares a test that needs io_uring, or skips it with the reason why there is none. */
export function testWithUring(title, body) {
  if (available) test(title, body);
  else test.skip(`${title} (${reason})`, body);
}

/** Declares a test whose body is an `IO.gen` generator, once hosted and once owned. */
export function testOnRing(title, body) {
  for (const run of ['runPromise', 'runSync']) {
    testWithUring(`${title} (${run})`, async (t) => {
      const runtime = openRuntime(t);
      const program = (ring) => IO.gen(() => body(t, ring, runtime));
      await runtime[run](IO.poller(UringPoller).flatMap(program));
      t.is(runtime.metrics().waitsOutstanding, 0);
    });
  }
}

/** A runtime that ends with the test, and fails it by reporting anything. */
export function openRuntime(t) {
  const reportFailure = (error) => t.fail(`reported: ${error.stack}`);
  const runtime = createRuntime({ system: UringSystem, reportFailure });
  t.teardown(() => runtime.shutdown());
  return runtime;
}

/** A pair of sockets, or of what `open` gives, that ends with the test. */
export function openPair(t, open = socketPair) {
  const ends = Object.values(open());
  t.teardown(() => ends.forEach(close));
  return ends;
}

/** Writes until `fd` takes no more, and gives the count. */
export function fill(fd) {
  const chunk = new Uint8Array(4096);
  let total = 0;
  for (let n = write(fd, chunk); n !== WOULD_BLOCK; n = write(fd, chunk)) total += n;
  return total;
}

/** Takes what `fd` has now. */
export function drain(fd) {
  const chunks = [];
  for (;;) {
    const chunk = Buffer.alloc(65536);
    const length = read(fd, chunk);
    if (length <= 0) return Buffer.concat(chunks);
    chunks.push(chunk.subarray(0, length));
  }
}

/** Starts `io`, and lets its request reach the kernel. */
export const startWaiting = (io) => io.start.flatMap((fiber) => IO.sleep(2).as(fiber));

/** Cancels `fiber`, and gives its outcome. */
export const cancel = (fiber) => fiber.cancel.flatMap(() => fiber.join);
