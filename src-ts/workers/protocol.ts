/** What the accepting thread and a worker say to each other. Threads share their descriptors. */

import type { Address } from '../net/address.js';
import type { FailedConnection } from '../net/handler-errors.js';
import type { TlsServerOptions } from '../net/tls/options.js';

export interface Setup {
  readonly module: string;
  readonly system: string;
  readonly index: number;
  readonly count: number;
  readonly data: unknown;
  /** Given if the listener encrypts. */
  readonly tls: TlsServerOptions | undefined;
  /**
   * One shared counter: the connections that the worker has taken over. If it dies, this tells which
   * descriptors were still on their way.
   */
  readonly taken: Int32Array;
}

export interface Connection {
  readonly descriptor: number;
  /** The bytes that an earlier worker read but did not use. */
  readonly unread?: Uint8Array;
  readonly message?: unknown;
}

/** Copying an error between threads drops its `code` and the like, so they go beside it. */
export interface Failure {
  readonly error: unknown;
  readonly properties: object;
}

export type ToWorker =
  | { readonly kind: 'connection'; readonly connection: Connection }
  /** Use these options for the connections that follow. */
  | { readonly kind: 'tls'; readonly options: TlsServerOptions }
  /** Tell the handlers, and say `idle` whenever no connection is open. */
  | { readonly kind: 'drain'; readonly endsHandshakes: boolean }
  /** Cancel what is left, and exit. */
  | { readonly kind: 'stop' };

export type FromWorker =
  | { readonly kind: 'ready' }
  | { readonly kind: 'idle'; readonly taken: number }
  | { readonly kind: 'hand-off'; readonly index: number; readonly connection: Connection }
  | { readonly kind: 'failure'; readonly failure: Failure }
  | {
      readonly kind: 'handler-failure';
      readonly failure: Failure;
      readonly connection: FailedConnection;
    }
  | {
      readonly kind: 'handshake-failure';
      readonly failure: Failure;
      readonly address: Address | undefined;
    };
