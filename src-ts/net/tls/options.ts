import type * as tls from 'node:tls';
import type { Address } from '../address.js';

/** The options of Node's `tls.createSecureContext`, and those that both sides add. */
export interface TlsCommonOptions extends tls.SecureContextOptions {
  /** A context from `tls.createSecureContext`, in place of the options that make one. */
  readonly secureContext?: tls.SecureContext | undefined;
  /** The protocols to offer, the preferred one first. */
  readonly ALPNProtocols?: tls.CommonConnectionOptions['ALPNProtocols'];
  /** Whether a certificate that does not pass fails the handshake. The default is true. */
  readonly rejectUnauthorized?: boolean | undefined;
  /** The milliseconds that the whole handshake may take. The default is 120,000. */
  readonly handshakeTimeout?: number | undefined;
  /** Prints the packets to standard error. */
  readonly enableTrace?: boolean | undefined;
}

/** A client's side of TLS. The options mean what they do in Node's `tls.connect`. */
export interface TlsClientOptions
  extends TlsCommonOptions,
    Pick<tls.ConnectionOptions, 'checkServerIdentity' | 'minDHSize' | 'pskCallback' | 'session'> {
  /** The name to ask for (SNI) and to expect in the certificate. The default is `host`. */
  readonly servername?: string | undefined;
}

/** A server's side of TLS. The options mean what they do in Node's `tls.createServer`. */
export interface TlsServerOptions
  extends TlsCommonOptions,
    Pick<tls.TlsOptions, 'requestCert' | 'SNICallback' | 'pskCallback' | 'pskIdentityHint'> {}

/** What `listenTls` takes beside the options of `listen`. */
export interface TlsListenOptions<A extends Address = Address> extends TlsServerOptions {
  /** Hears of each client whose handshake failed. Its connection is closed either way. */
  readonly onHandshakeError?: ((error: Error, address: A | undefined) => void) | undefined;
}

/** Which side `startTls` takes. A client names the server that it expects in `servername` or `host`. */
export type StartTlsOptions =
  | (TlsClientOptions & {
      readonly isServer?: false | undefined;
      readonly host?: string | undefined;
    })
  | (TlsServerOptions & { readonly isServer: true });

/** @internal */
export const CONTEXT_OPTIONS = [
  'allowPartialTrustChain',
  'ca',
  'cert',
  'ciphers',
  'clientCertEngine',
  'crl',
  'dhparam',
  'ecdhCurve',
  'honorCipherOrder',
  'key',
  'maxVersion',
  'minVersion',
  'passphrase',
  'pfx',
  'privateKeyEngine',
  'privateKeyIdentifier',
  'secureContext',
  'secureOptions',
  'secureProtocol',
  'sessionIdContext',
  'sessionTimeout',
  'sigalgs',
  'ticketKeys',
];

const COMMON_OPTIONS = [
  ...CONTEXT_OPTIONS,
  'ALPNProtocols',
  'enableTrace',
  'handshakeTimeout',
  'pskCallback',
  'rejectUnauthorized',
];

/** @internal */
export const CLIENT_OPTIONS = [
  ...COMMON_OPTIONS,
  'checkServerIdentity',
  'minDHSize',
  'servername',
  'session',
];

/** @internal */
export const SERVER_OPTIONS = [
  ...COMMON_OPTIONS,
  'ALPNCallback',
  'pskIdentityHint',
  'requestCert',
  'SNICallback',
];

/**
 * Parts `options` into those that `names` lists and the rest. One that is `undefined` is dropped,
 * because Node would take it in place of its default.
 *
 * @internal
 */
export function partOptions(options: object, names: readonly string[]): [object, object] {
  const given = Object.entries(options).filter(([, value]) => value !== undefined);
  const part = (listed: boolean) => given.filter(([name]) => names.includes(name) === listed);
  return [Object.fromEntries(part(true)), Object.fromEntries(part(false))];
}
