/** What a server needs of a connection, and how it keeps hold of one that `startTls` upgrades. */

import type { IO } from '../effect/io.js';
import type { AnyAddress } from './address.js';
import type { SocketDescriptor } from './descriptor.js';

/** A connection in any of its forms: plain, in a handshake, or encrypted. */
export interface Stage {
  readonly close: IO<void>;
  /** Takes the place of `close` after a failure or a cancel. */
  readonly abort?: IO<void>;
  /** Whether a call has failed because the peer had gone. */
  readonly lostPeer: boolean;
}

/** A connection as a listener gives it. */
export interface Served extends Stage {
  readonly own: SocketDescriptor;
  readonly closed: boolean;
  readonly remoteAddress: AnyAddress | undefined;
}

/** Where a plain socket's connection has gone since `startTls`. */
export interface Upgrade {
  stage: Stage;
  /** Set once its server has closed it. A later stage then has to close itself. */
  abandoned: boolean;
}

const upgrades = new WeakMap<Served, Upgrade>();

/** Notes that `socket`, which is open, is about to be upgraded. */
export function beginUpgrade(socket: Served): Upgrade {
  const upgrade = { stage: socket, abandoned: false };
  upgrades.set(socket, upgrade);
  return upgrade;
}

/** The form that the connection of `socket` has now. */
export function stageOf(socket: Served): Stage {
  return upgrades.get(socket)?.stage ?? socket;
}

/** Closes the connection of `socket` after its handler, which has `succeeded` or not. */
export function closeServed(socket: Served, succeeded: boolean): IO<void> {
  const upgrade = socket.closed ? upgrades.get(socket) : undefined;
  if (upgrade !== undefined) upgrade.abandoned = true;
  const stage = upgrade?.stage ?? socket;
  return succeeded ? stage.close : (stage.abort ?? stage.close);
}
