/**
 * One port, served by a runtime on each of several threads.
 *
 * @module tidepoll/workers
 */

export type { ConnectionHandler, WorkerContext } from './context.js';
export { serveInWorkers, type WorkersOptions } from './serve.js';
