/** Where the error of a connection's handler goes. */

import { isPromiseLike } from '../checks.js';
import { IO } from '../effect/io.js';
import { invalidArgument } from '../errors.js';
import { printAs } from '../runtime/failures.js';
import { type Address, isUnix } from './address.js';
import { hasCode, PEER_GONE } from './failures.js';
import { type Served, stageOf } from './served.js';

/** The connection that a handler had when it failed. It can be copied between threads. */
export interface FailedConnection {
  readonly address: Address | undefined;
  /** Whether the error only says that the client has gone. */
  readonly routine: boolean;
}

/** Describes the connection of `socket`, whose handler has failed with `error`. */
export function describeFailed(socket: Served, error: unknown): FailedConnection {
  // The same code from another connection, such as one to a database, is not routine.
  const routine = hasCode(error, PEER_GONE) && stageOf(socket).lostPeer;
  return { address: socket.remoteAddress as Address | undefined, routine };
}

/** The option `onError`, for any kind of address. */
export type OnError = (error: unknown, address: never) => unknown;

/** Throws unless `onError` is absent or a function. */
export function checkOnError(onError: unknown): void {
  if (onError === undefined || typeof onError === 'function') return;
  throw invalidArgument('onError', 'a function', onError);
}

/** Gives `error` to `onError` if there is one, and else to `reportFailure`. It never throws. */
export function reportHandlerError(
  error: unknown,
  { address, routine }: FailedConnection,
  onError: OnError | undefined,
  reportFailure: (error: unknown) => void,
): void {
  if (onError === undefined) {
    if (routine)
      printAs(error as Error, `${nameOf(address)} has gone: ${(error as Error).message}`);
    reportFailure(error);
    return;
  }
  const failed = (cause: unknown): void =>
    reportFailure(new AggregateError([error, cause], 'onError failed'));
  try {
    const result = onError(error, address as never);
    if (result instanceof IO) {
      throw invalidArgument('the result of onError', 'no effect, since nothing runs it', result);
    }
    if (isPromiseLike(result)) result.then(undefined, failed);
  } catch (cause) {
    failed(cause);
  }
}

function nameOf(address: Address | undefined): string {
  if (address === undefined || isUnix(address)) return 'a client';
  const { host, port } = address;
  return `the client ${host.includes(':') ? `[${host}]` : host}:${port}`;
}
