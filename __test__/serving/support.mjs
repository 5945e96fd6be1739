import { IO } from 'tidepoll';
import * as effects from 'tidepoll/net';
import * as promises from 'tidepoll/promises';
import { serveInWorkers } from 'tidepoll/workers';
import { identity, trusting } from '../promises/support.mjs';
import { descriptorSystems, testOnEachSystem } from '../support/systems.mjs';
import { handler, promiseHandler } from './handlers.mjs';

const HANDLERS = new URL('./handlers.mjs', import.meta.url);

/** Each starts a server, and gives its address, its promise and what closes its listener. */
const WAYS = {
  effects: withEffects((listener, options) => listener.serve(handler, options)),
  workers: withEffects((listener, options) =>
    serveInWorkers(listener, HANDLERS, { ...options, workers: 1 }),
  ),
  async promises(runtime, tls, options) {
    const listener = await (tls
      ? promises.listenTls({ ...identity, runtime })
      : promises.listen({ runtime }));
    const served = listener.serve(promiseHandler, options);
    return { listener, served, close: () => listener.close() };
  },
};

function withEffects(serve) {
  return async (runtime, tls, { signal, ...options }) => {
    const resource = tls ? effects.listenTls(identity) : effects.listen();
    const [listener, release] = await runtime.runPromise(resource.allocated);
    const served = runtime.runPromise(serve(listener, options), { signal });
    return { listener, served, close: () => runtime.runPromise(release) };
  };
}

async function start(way, runtime, tls, options) {
  const controller = new AbortController();
  const { signal } = controller;
  const { listener, served, close } = await WAYS[way](runtime, tls, { ...options, signal });
  const ended = served.then(
    () => 'succeeded',
    (error) => error.code,
  );
  const address = { ...listener.address, runtime };
  return {
    listener,
    ended,
    close,
    abort: () => controller.abort(),
    connectPlain: () => promises.connect(address),
    connect: () =>
      tls ? promises.connectTls({ ...address, ...trusting }) : promises.connect(address),
  };
}

/**
 * Declares a test for each way to serve, with and without TLS. `body` gets a function that starts a
 * server of `handlers.mjs`. Threads are slow to start, so workers run on one system.
 */
export function testEachServer(
  title,
  body,
  { ways = Object.keys(WAYS), tls = [false, true] } = {},
) {
  for (const way of ways) {
    for (const secure of tls) {
      testOnEachSystem(
        `${way}${secure ? ' with TLS' : ''}: ${title}`,
        (t, runtime) => body(t, (options) => start(way, runtime, secure, options), runtime),
        way === 'workers' || secure ? descriptorSystems.slice(0, 1) : descriptorSystems,
      );
    }
  }
}

/** Options with which only the connections' own end lets a canceled server end. */
export const GRACEFUL = { closeListener: true, gracePeriod: 600_000 };

export const CANCELED = 'ERR_TIDEPOLL_CANCELED';

/** Resolves once `condition` holds. */
export async function eventually(runtime, condition) {
  while (!condition()) await runtime.runPromise(IO.sleep(1));
}
