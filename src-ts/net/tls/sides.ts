/** Has `node:tls` begin a handshake as a client or as a server, and judge the peer's certificate. */

import type { Duplex } from 'node:stream';
import { connect, createSecureContext, createServer, type Server, type TLSSocket } from 'node:tls';
import { checkBoolean, checkInteger, MAX_INT } from '../../checks.js';
import { invalidArgument, tidepollError } from '../../errors.js';
import { setServerContext } from '../../node-internals.js';
import { Family, familyOfHost } from '../address.js';
import type { TlsClientOptions, TlsCommonOptions, TlsServerOptions } from './options.js';

/** Told how a handshake ends. */
export interface HandshakeListener {
  secured(socket: TLSSocket): void;
  failed(error: unknown): void;
  /** A client has been given a session: during the handshake or, in TLS 1.3, after it. */
  resumable(session: Buffer): void;
}

/** One side of TLS with its options checked, for any number of connections. */
export interface Side {
  /** The milliseconds that a handshake may take. */
  readonly timeout: number;
  /** Begins a handshake. `ciphertext` carries the encrypted bytes. */
  begin(ciphertext: Duplex, listener: HandshakeListener): void;
}

const DEFAULT_TIMEOUT = 120_000;

/** `host` is what the certificate is checked against, unless there is a `servername`. */
export function clientSide(options: TlsClientOptions, host: string | undefined): Side {
  const timeout = checkedTimeout(options);
  checkProtocols(options);
  const isName = host !== undefined && familyOfHost(host) === Family.None;
  const { servername = isName ? host : '', checkServerIdentity } = options;
  if (typeof servername !== 'string') throw invalidArgument('servername', 'a string', servername);
  const settings = {
    ...options,
    ...failingOnThrow(options, ['pskCallback']),
    ...(checkServerIdentity !== undefined && {
      checkServerIdentity: returningThrown(checkServerIdentity),
    }),
    secureContext: options.secureContext ?? createSecureContext(options),
    servername,
    host,
  };
  return {
    timeout,
    begin(ciphertext, listener) {
      const socket: TLSSocket = connect({ ...settings, socket: ciphertext });
      socket.once('secureConnect', () => listener.secured(socket));
      socket.on('session', (session) => listener.resumable(session));
      socket.on('error', (error) => listener.failed(error));
    },
  };
}

/** The options that can give a server its identity. */
const IDENTITIES = ['cert', 'pfx', 'secureContext', 'SNICallback', 'ALPNCallback', 'pskCallback'];

/** Only a `tls.Server` verifies clients and shares session keys. This one never listens. */
export function serverSide(options: TlsServerOptions): Side {
  const timeout = checkedTimeout(options);
  checkProtocols(options);
  if (!IDENTITIES.some((name) => name in options)) {
    throw invalidArgument("a server's cert", 'given with its key, or in pfx', undefined);
  }
  if ('cert' in options && !('key' in options || 'privateKeyIdentifier' in options)) {
    throw invalidArgument('key', "the certificate's private key", undefined);
  }
  // Node takes anything but `true` for no, and would let every client in.
  checkBoolean('requestCert', options.requestCert ?? false);
  const settings = {
    ...options,
    ...failingOnThrow(options, ['SNICallback', 'ALPNCallback', 'pskCallback']),
    // Node's timer starts anew with each byte, so a client could trickle for ever.
    handshakeTimeout: MAX_INT,
  };
  const makeServer = (): Server => {
    const made = createServer(settings);
    if (options.secureContext !== undefined) useContext(made, options.secureContext);
    return made;
  };
  const server = makeServer();
  return {
    timeout,
    begin(ciphertext, listener) {
      // The server's events do not say which ciphertext they are about, so each ciphertext gets its own `emit`.
      // Bun's server is bound to itself, and would bypass that of a view.
      const view = process.versions.bun === undefined ? Object.create(server) : makeServer();
      view.emit = (event: string, first: unknown, socket: TLSSocket) => {
        if (event === 'secureConnection') listener.secured(first as TLSSocket);
        else if (event === 'tlsClientError') listener.failed(refusalOf(socket) ?? first);
      };
      Reflect.apply(server.emit, view, ['connection', ciphertext]);
    },
  };
}

/** Node takes a server's `secureContext` only in `new TLSSocket`, which verifies no client. */
function useContext(server: object, secureContext: object): void {
  if (
    typeof secureContext !== 'object' ||
    secureContext === null ||
    !('context' in secureContext)
  ) {
    throw invalidArgument('secureContext', 'from tls.createSecureContext', secureContext);
  }
  if (!setServerContext(server, secureContext)) {
    throw tidepollError('UNAVAILABLE', 'a server takes no secureContext here; pass key and cert');
  }
}

/** Node reports a client whose certificate it refused as one that hung up. */
function refusalOf(socket: TLSSocket | undefined): Error | undefined {
  const code: unknown = socket?.authorizationError;
  if (typeof code !== 'string') return undefined;
  return Object.assign(new Error(`the client's certificate was refused: ${code}`), { code });
}

/** Node passes over a lone string. */
function checkProtocols({ ALPNProtocols: protocols = [] }: TlsCommonOptions): void {
  if (Array.isArray(protocols) || ArrayBuffer.isView(protocols)) return;
  throw invalidArgument('ALPNProtocols', 'an array or a Buffer', protocols);
}

function checkedTimeout({ handshakeTimeout = DEFAULT_TIMEOUT }: TlsCommonOptions): number {
  if (handshakeTimeout === Infinity) return MAX_INT;
  return checkInteger('handshakeTimeout', handshakeTimeout, 1, MAX_INT);
}

/** The callbacks `names`, such that a throw fails one handshake. In Node it ends the process. */
function failingOnThrow(options: object, names: readonly string[]): object {
  const guard = (name: string, callback: unknown) => {
    if (typeof callback !== 'function') throw invalidArgument(name, 'a function', callback);
    return function (this: TLSSocket, ...args: unknown[]): unknown {
      const fail = (error: unknown): void => void this.destroy(error as Error);
      try {
        const result = callback.apply(this, args);
        if (result instanceof Promise) result.catch(fail);
        return result;
      } catch (error) {
        return fail(error);
      }
    };
  };
  const given = Object.entries(options).filter(([name]) => names.includes(name));
  return Object.fromEntries(given.map(([name, callback]) => [name, guard(name, callback)]));
}

type IdentityCheck = NonNullable<TlsClientOptions['checkServerIdentity']>;

function returningThrown(check: IdentityCheck): IdentityCheck {
  if (typeof check !== 'function')
    throw invalidArgument('checkServerIdentity', 'a function', check);
  return (name, certificate) => {
    try {
      return check(name, certificate);
    } catch (error) {
      // Anything false would pass for approval.
      return (error as Error) || new Error('checkServerIdentity threw');
    }
  };
}
