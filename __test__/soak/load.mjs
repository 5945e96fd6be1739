// The mixed load of the soak run. Every byte that arrives is compared with what was sent.

import {
  Deferred,
  IO,
  left,
  Queue,
  Resource,
  registerFileDescriptor,
  right,
  Scope,
} from 'tidepoll';
import { bindDatagram, connect, connectDatagram, listen } from 'tidepoll/net';
import { close, pipe, read, WOULD_BLOCK, write } from 'tidepoll/os';
import { onEvents, onPromises, PATIENCE, PEER_LEFT } from './servers.mjs';

const CONNECTING_AT_ONCE = 64;
const SIDE_FIBERS = 8;
const LARGE = 256 * 1024;
/** A large message gives replies both under and over the longest that is batched. */
const OWN_BUFFER = 5000;
/** Most messages take several reads of this size, and so are answered as pipelined requests are. */
const TINY_BUFFER = 200;
const NOISE = Buffer.alloc(2 * LARGE).map(() => Math.random() * 256);

const below = (limit) => Math.floor(Math.random() * limit);

function sample(length) {
  const start = below(LARGE);
  return NOISE.subarray(start, start + length);
}

/** As `readChunk`, through `read`, whose calls a batch makes in one crossing. */
function readIntoOwn(socket) {
  const buffer = Buffer.alloc(below(2) === 0 ? OWN_BUFFER : TINY_BUFFER);
  return socket.read(buffer).map((length) => (length > 0 ? buffer.subarray(0, length) : undefined));
}

export class Load {
  counts = { exchanges: 0, bytes: 0, cancels: 0, connects: 0 };
  stopping = false;

  constructor(connections) {
    this.connections = connections;
  }

  /** Runs for `milliseconds` once all are connected, and gives what `measure` says under full load. */
  run(milliseconds, measure) {
    const load = this;
    return Resource.gen(function* () {
      const listener = yield* listen();
      const others = [yield* onPromises(load.counts), yield* onEvents()];
      // Their number shares no factor with that of the clients' kinds.
      const addresses = [listener.address, listener.address, listener.address, ...others];
      const scope = yield* Scope.make();
      const serving = listener.serve((socket) => load.echo(socket));
      const server = yield* scope.fork(serving);
      const started = yield* Queue.unbounded();
      const allStarted = yield* Deferred.make();
      const checkIn = started.offer().flatMap(() => allStarted.get);
      const fibers = yield* IO.parTraverse(
        Array(load.connections).keys(),
        (index) =>
          scope
            .fork(load.client(addresses[index % addresses.length], index, checkIn))
            .flatMap((fiber) => started.take.timeout(PATIENCE).as(fiber)),
        { concurrency: CONNECTING_AT_ONCE },
      );
      yield* allStarted.complete();
      for (let count = 0; count < SIDE_FIBERS; count++) {
        fibers.push(yield* scope.fork(load.pipes()), yield* scope.fork(load.datagrams()));
      }
      yield* IO.sleep(milliseconds);
      const measured = measure();
      load.stopping = true;
      yield* joinAll(fibers);
      yield* listener.close;
      yield* joinAll([server]);
      return measured;
    }).use(IO.pure);
  }

  /**
   * A third of the clients never cancel, since a retry would make up for a lost wake-up. A third cancel
   * their reads all the time, and a third are themselves canceled at any point, and connect again.
   */
  client(address, index, onFirstConnect) {
    const kind = ['patient', 'restless', 'doomed'][index % 3];
    let connected = onFirstConnect;
    const session = connect(address).use((socket) => {
      const announce = connected;
      connected = IO.unit;
      this.counts.connects++;
      const next = kind === 'restless' ? this.restless(socket.readChunk) : socket.readChunk;
      const exchange = () => {
        const message = sample(1 + below(below(500) === 0 ? LARGE : 512));
        return IO.both(socket.write(message), this.expect(message, next));
      };
      const talk = this.repeat(() => IO.sleep(below(2000)).flatMap(exchange));
      const doom = IO.sleep(below(20_000)).map(() => this.counts.cancels++);
      return announce.flatMap(() => (kind === 'doomed' ? IO.race(talk, doom) : talk));
    });
    return this.repeat(() => session);
  }

  echo(socket) {
    const take = below(2) === 0 ? socket.readChunk : readIntoOwn(socket);
    const next = below(4) === 0 ? this.restless(take) : take;
    const loop = next.flatMap((chunk) =>
      chunk ? socket.write(chunk).flatMap(() => loop) : IO.unit,
    );
    const lendingTo = (writer) =>
      socket.forEachChunk((chunk) => writer.write(chunk), { lend: true });
    const ways = [loop, loop, lendingTo(socket), socket.buffered(lendingTo)];
    return ways[below(ways.length)].handleErrorWith((error) =>
      PEER_LEFT.includes(error.code) ? IO.unit : IO.raiseError(error),
    );
  }

  /** Foreign descriptors, whose numbers and slots are used again and again. */
  pipes() {
    const fresh = Resource.make(IO.delay(pipe), (ends) =>
      IO.delay(() => Object.values(ends).forEach(close)),
    );
    const buffer = Buffer.alloc(32 * 1024);
    const load = this;
    const transfer = Resource.gen(function* () {
      const { reader, writer } = yield* fresh;
      const source = yield* registerFileDescriptor(reader, { reads: true });
      const sink = yield* registerFileDescriptor(writer, { writes: true });
      const message = sample(1 + below(LARGE));
      const next = source.pollReadRec(undefined, () => {
        const count = read(reader, buffer);
        return IO.pure(count === WOULD_BLOCK ? left() : right(buffer.subarray(0, count)));
      });
      const send = sink.pollWriteRec(0, (sent) => {
        while (sent < message.length) {
          const count = write(writer, message.subarray(sent));
          if (count === WOULD_BLOCK) return IO.pure(left(sent));
          sent += count;
        }
        return IO.pure(right());
      });
      yield* IO.both(load.expect(message, below(2) ? next : load.restless(next)), send);
    }).use(() => IO.sleep(below(20)));
    return this.repeat(() => transfer);
  }

  /** With one datagram under way at a time, loopback drops none. */
  datagrams() {
    const buffer = Buffer.alloc(2048);
    return bindDatagram().use((receiver) =>
      connectDatagram(receiver.address).use((sender) => {
        const next = receiver.receive(buffer).map(({ length }) => buffer.subarray(0, length));
        return this.repeat(() => {
          const message = sample(1 + below(1400));
          const send = IO.sleep(below(10)).flatMap(() => sender.send(message));
          return IO.both(this.expect(message, this.restless(next)), send);
        });
      }),
    );
  }

  /** Reads with `next` until all of `message` has come. */
  expect(message, next, offset = 0) {
    return next.flatMap((chunk) => {
      if (!chunk?.length) throw new Error(`a stream ended at byte ${offset} of ${message.length}`);
      const end = offset + chunk.length;
      if (!chunk.equals(message.subarray(offset, end))) throw new Error(`wrong bytes at ${offset}`);
      this.counts.bytes += chunk.length;
      if (end < message.length) return this.expect(message, next, end);
      this.counts.exchanges++;
      return IO.unit;
    });
  }

  /** Runs `io` under ever longer timeouts, from 0, until it gives a result. */
  restless(io, limit = 0) {
    return io.timeout(limit).handleErrorWith((error) => {
      if (error.code !== 'ERR_TIDEPOLL_TIMEOUT') throw error;
      this.counts.cancels++;
      return this.restless(io, 8 * limit + 1);
    });
  }

  repeat(make) {
    const loop = IO.defer(() => (this.stopping ? IO.unit : make().flatMap(() => loop)));
    return loop;
  }
}

function joinAll(fibers) {
  return IO.gen(function* () {
    for (const fiber of fibers) {
      const outcome = yield* fiber.join;
      if (outcome.tag !== 'succeeded') throw outcome.error ?? new Error('a fiber was canceled');
    }
  }).timeout(PATIENCE);
}
