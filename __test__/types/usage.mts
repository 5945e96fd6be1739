// Compiled against the built declarations, and never run: `npx tsc -p __test__/types`.

import {
  Driver,
  IO,
  left,
  Queue,
  Resource,
  registerFileDescriptor,
  right,
  runPromise,
} from 'tidepoll';
import { type Address, connect, listen, type Socket } from 'tidepoll/net';
import { Console, openDevice, read, WOULD_BLOCK } from 'tidepoll/os';
import { watchDescriptor } from 'tidepoll/promises';
import { socketStream, whenClosed } from 'tidepoll/streams';
import { Simulation } from 'tidepoll/testing';
import { serveInWorkers } from 'tidepoll/workers';

type Same<A, B> =
  (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? [] : [never];

/** Unlike an annotation, this refuses `any` and lends the expression no type. */
declare function is<B>(): <A>(value: A, ...same: Same<A, B>) => void;
declare const fd: number;

const message = registerFileDescriptor(fd, { reads: true }).use((handle) =>
  handle.pollReadRec(Buffer.alloc(64), (buffer) => {
    const length = read(fd, buffer);
    return IO.pure(length === WOULD_BLOCK ? left(buffer) : right(buffer.toString()));
  }),
);
is<IO<string>>()(message);

const program = IO.gen(function* () {
  const queue = yield* Queue.bounded<string>(1);
  const outcome = yield* (yield* queue.take.start).join;
  if (outcome.tag === 'succeeded') is<string>()(outcome.value);
  return yield* IO.both(message, Console.readLine);
});
is<[string, string | undefined]>()(await runPromise(program));

const client = Resource.gen(function* () {
  const listener = yield* listen({ host: process.env.HOST });
  const socket = yield* connect(listener.address);
  is<boolean>()(yield* socket.getOption('noDelay'));
  is<number | false>()(yield* socket.getOption('linger'));
  return socket;
});
is<Resource<Socket>>()(client);

const handler = (socket: Socket<Address>) => socketStream(socket).use(whenClosed);
listen().use((listener) => listener.serve(handler));
listen({ path: 'socket' }).use((listener) => listener.serve(handler));
listen().use((listener) => serveInWorkers(listener, import.meta.url));
openDevice('device', { writes: true }).use((device) => device.write('text'));

const count = Driver.make({
  open: (driver) => ({ count: 0, stop: () => driver.unwatch(fd) }),
  onReady: (library) => library.stop(),
}).use((driver) => driver.call((library) => library.count));
is<IO<number>>()(count);

await using watcher = await watchDescriptor(new Simulation().descriptor(), { reads: true });
is<string>()(await watcher.pollRead(() => (fd > 0 ? String(fd) : WOULD_BLOCK)));

// @ts-expect-error A resource is opened by `use` or in `Resource.gen`.
IO.gen(function* () {
  yield* listen();
});
// @ts-expect-error A promise is no effect.
client.use(async () => 1);
// @ts-expect-error A socket has a path or a port.
connect({ path: 'socket', port: 1 });
