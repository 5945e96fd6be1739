// The entry point of a worker thread.

import { inspect } from 'node:util';
import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import { checkInteger } from '../checks.js';
import { expectIO, IO } from '../effect/io.js';
import { invalidArgument } from '../errors.js';
import { native } from '../native.js';
import type { Address } from '../net/address.js';
import { adoptSocket } from '../net/adopt.js';
import { Drain } from '../net/drain.js';
import { describeFailed } from '../net/handler-errors.js';
import { LingeringCloser } from '../net/lingering-close.js';
import { closeServed, type Served } from '../net/served.js';
import { Socket } from '../net/socket.js';
import type { TlsServerOptions } from '../net/tls/options.js';
import { DESCRIPTOR_SYSTEMS } from '../systems/catalog.js';
import { createRuntime } from '../systems/default.js';
import type { ConnectionHandler, WorkerContext } from './context.js';
import type { Handshakes } from './handshakes.js';
import type { Connection, Failure, FromWorker, Setup, ToWorker } from './protocol.js';

const port = parentPort as MessagePort;
const setup = workerData as Setup;
const post = (message: FromWorker): void => port.postMessage(message);

let open = 0;
const drain = new Drain();
const closer = new LingeringCloser(drain, announceIdle);

function announceIdle(): void {
  if (!drain.begun || open + closer.count > 0) return;
  post({ kind: 'idle', taken: Atomics.load(setup.taken, 0) });
}

const context: WorkerContext = {
  index: setup.index,
  count: setup.count,
  data: setup.data,
  draining: drain.wait,
  handOff: (socket, index, message) =>
    IO.uncancelable(() => {
      if (!(socket instanceof Socket))
        throw invalidArgument('socket', 'a plain stream socket', socket);
      checkInteger("the worker's index", index, 0, setup.count - 1);
      // A message that cannot be copied has to fail while the socket is still the caller's.
      const copy = structuredClone(message);
      const unread = socket.takeReadAhead();
      return socket.detach.map((descriptor) =>
        post({ kind: 'hand-off', index, connection: { descriptor, unread, message: copy } }),
      );
    }),
};

/** Posts the message that `wrap` makes, with a description of an error that cannot be copied. */
function postFailure(error: unknown, wrap: (failure: Failure) => FromWorker): void {
  try {
    post(wrap({ error, properties: error instanceof Error ? { ...error } : {} }));
  } catch {
    post(wrap({ error: new Error(inspect(error)), properties: {} }));
  }
}

function reportFailure(error: unknown): void {
  postFailure(error, (failure) => ({ kind: 'failure', failure }));
}

function openHandshakes(options: TlsServerOptions): Handshakes {
  const tls = require('./handshakes.js') as typeof import('./handshakes.js');
  return new tls.Handshakes(options, (error, address) =>
    postFailure(error, (failure) => ({ kind: 'handshake-failure', failure, address })),
  );
}

const handshakes = setup.tls && openHandshakes(setup.tls);

function serveOne(
  handler: ConnectionHandler<Address, Served>,
  { descriptor, unread, message }: Connection,
): IO<unknown> {
  /** What the handler was given. */
  let served: Served | undefined;
  const callHandler = (socket: Served): IO<unknown> => {
    served = socket;
    socket.own.closer = closer;
    socket.own.askPeerAtClose(true);
    return expectIO(handler(socket, context, message), 'the handler of serveInWorkers').map(() =>
      socket.own.askPeerAtClose(false),
    );
  };
  const handle = (socket: Socket<Address>): IO<unknown> => {
    socket.own.keepAddresses();
    if (unread?.length) socket.unread(unread);
    return handshakes?.serve(socket, callHandler) ?? callHandler(socket);
  };
  const report = (error: unknown): void => {
    if (served === undefined) throw error;
    const connection = describeFailed(served, error);
    postFailure(error, (failure) => ({ kind: 'handler-failure', failure, connection }));
  };
  return IO.uncancelable((unmask) => {
    Atomics.add(setup.taken, 0, 1);
    return adoptSocket<Address>(descriptor)
      .allocated.onError(() => IO.delay(() => native().socketClose(descriptor)))
      .flatMap(([socket]) =>
        unmask(IO.defer(() => handle(socket))).guaranteeCase(({ tag }) =>
          closeServed(socket, tag === 'succeeded'),
        ),
      );
  }).handleErrorWith((error) => IO.delay(() => report(error)));
}

async function main(): Promise<void> {
  const { default: handler } = await import(setup.module);
  if (typeof handler !== 'function') {
    throw invalidArgument(`the default export of ${setup.module}`, 'a function', handler);
  }
  const system = DESCRIPTOR_SYSTEMS.find(({ name }) => name === setup.system);
  const runtime = createRuntime({ system, reportFailure });
  await runtime.runPromise(closer.running.allocated);

  const ended = IO.delay(() => {
    open--;
    announceIdle();
  });

  port.on('message', (message: ToWorker) => {
    if (message.kind === 'connection') {
      open++;
      const io = serveOne(handler, message.connection).handleErrorWith(IO.reportFailure);
      void runtime.runPromise(io.guarantee(ended).start);
    } else if (message.kind === 'tls') {
      handshakes?.update(message.options);
    } else if (message.kind === 'drain') {
      drain.begin();
      if (message.endsHandshakes) handshakes?.stop();
      announceIdle();
    } else {
      closer.stop();
      // The handler's module may hold timers of its own, which must not keep the thread.
      void runtime.shutdown().then(() => process.exit(0));
    }
  });
  post({ kind: 'ready' });
}

// Thrown outside the promise, it ends the worker whatever `--unhandled-rejections` says.
main().catch((error) =>
  process.nextTick(() => {
    throw error;
  }),
);
