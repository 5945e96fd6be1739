/** What `connectTls`, `listenTls` and `startTls` do. Their options are checked before anything opens. */

import { checkChoice, checkOptions } from '../../checks.js';
import { IO, type Unmask, withFiber } from '../../effect/io.js';
import { Resource } from '../../effect/resource.js';
import { Scope } from '../../effect/scope.js';
import { Semaphore } from '../../effect/semaphore.js';
import { invalidArgument } from '../../errors.js';
import { operationOf } from '../../io/operation.js';
import type { Address } from '../address.js';
import { listen } from '../bind.js';
import { type ConnectOptions, connect } from '../connect.js';
import { registerOrClose } from '../endpoint.js';
import { canHandOver } from '../handover.js';
import { BIND_OPTIONS } from '../options.js';
import { LOCATION_OPTIONS } from '../resolve.js';
import { beginUpgrade } from '../served.js';
import { Socket } from '../socket.js';
import { Lobby, TlsListener } from './listener.js';
import {
  CLIENT_OPTIONS,
  partOptions,
  SERVER_OPTIONS,
  type StartTlsOptions,
  type TlsClientOptions,
  type TlsListenOptions,
} from './options.js';
import { needsHost } from './registration.js';
import { ServerSettings } from './server-settings.js';
import { clientSide, type Side, serverSide } from './sides.js';
import { closingTls, secure, type TlsSocket } from './socket.js';

const SOCKET_OPTIONS = [...LOCATION_OPTIONS, ...BIND_OPTIONS];

/** `acquire`, after a check that the host's loop runs, which `node:tls` needs. */
function hosted<E>(acquire: (unmask: Unmask) => IO<E>): (unmask: Unmask) => IO<E> {
  const checkHost = withFiber((fiber) => {
    if (fiber.runtimeHandle.blocksHost) throw needsHost();
  });
  return (unmask) => checkHost.flatMap(() => acquire(unmask));
}

export function connectTls(options: object): Resource<TlsSocket<Address>> {
  const acquire = hosted((unmask) => {
    checkOptions(options, [...SOCKET_OPTIONS, 'local', 'attemptDelay', ...CLIENT_OPTIONS]);
    const [settings, where] = partOptions(options, CLIENT_OPTIONS) as [object, ConnectOptions];
    const side = clientSide(settings, where.host);
    return unmask(connect(where).allocated).flatMap(([plain]) =>
      secure<Address>(plain, side, unmask, false),
    );
  });
  return closingTls(acquire);
}

export function listenTls(options: TlsListenOptions): Resource<TlsListener<Address>> {
  const acquire = hosted((unmask) => {
    checkOptions(options, [...SOCKET_OPTIONS, 'backlog', 'onHandshakeError', ...SERVER_OPTIONS]);
    const { onHandshakeError, ...rest } = options;
    if (onHandshakeError !== undefined && typeof onHandshakeError !== 'function') {
      throw invalidArgument('onHandshakeError', 'a function', onHandshakeError);
    }
    const [tlsOptions, where] = partOptions(rest, SERVER_OPTIONS);
    const settings = new ServerSettings(tlsOptions);
    return unmask(listen(where).allocated).flatMap(([plain]) =>
      Scope.make().allocated.flatMap(([handshakes, endHandshakes]) =>
        Semaphore.make(1).map((turn) => {
          const lobby = new Lobby<Address>(plain, settings, handshakes, turn, onHandshakeError);
          return new TlsListener<Address>(plain, lobby, endHandshakes);
        }),
      ),
    );
  });
  return Resource.makeFull(acquire, (listener) => listener.close);
}

export function startTls<A extends Address>(
  socket: Socket<A>,
  options: StartTlsOptions,
): Resource<TlsSocket<A>> {
  const acquire = hosted((unmask) => {
    if (!(socket instanceof Socket)) {
      throw invalidArgument('socket', 'a plain stream socket of tidepoll/net', socket);
    }
    const side = sideOf(options);
    const earlierWrites = socket.registration.writes.perform(operationOf(() => undefined));
    return unmask(earlierWrites).flatMap(() => {
      const upgrade = socket.closed ? undefined : beginUpgrade(socket);
      // An error of the handler names the peer, which a socket that was moved could not ask for.
      if (upgrade !== undefined) socket.own.lastingAddress(true);
      const moved = canHandOver(socket) ? IO.pure(socket) : moveToNewSocket(socket);
      return moved.flatMap((plain) => secure(plain, side, unmask, false, upgrade));
    });
  });
  return closingTls(acquire);
}

function sideOf(options: StartTlsOptions): Side {
  checkChoice('isServer', options?.isServer, [true, false, undefined]);
  const names = options?.isServer ? SERVER_OPTIONS : CLIENT_OPTIONS;
  checkOptions(options, ['isServer', ...(options?.isServer ? [] : ['host']), ...names]);
  const [settings] = partOptions(options, names) as [TlsClientOptions, object];
  if (options.isServer) return serverSide(settings as object);
  const checksName = options.rejectUnauthorized !== false && !options.checkServerIdentity;
  if (checksName && !options.servername && !options.host) {
    // Node would accept a certificate for localhost from anyone.
    throw invalidArgument('servername or host', "the server's name", options.servername);
  }
  return clientSide(settings, options.host);
}

/**
 * Moves the descriptor to a socket that nobody else holds, so that nothing more is read or written
 * in the clear. What was read ahead goes along as the handshake's first input.
 */
function moveToNewSocket<A extends Address>(socket: Socket<A>): IO<Socket<A>> {
  // A named pipe cannot be detached, and has to keep what it has read ahead.
  socket.own.requireSocket();
  const readAhead = socket.takeReadAhead();
  return socket.detach
    .flatMap((fd) => registerOrClose(socket.own.withNumber(fd), Socket<A>))
    .map((plain) => {
      plain.unread(readAhead);
      return plain;
    });
}
