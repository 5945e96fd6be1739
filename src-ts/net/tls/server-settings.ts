import { checkOptions } from '../../checks.js';
import { CONTEXT_OPTIONS, partOptions, type TlsServerOptions } from './options.js';
import { type Side, serverSide } from './sides.js';

/** The options that name one certificate and its key, and so are replaced together. */
const CREDENTIALS = [
  'cert',
  'key',
  'passphrase',
  'pfx',
  'privateKeyEngine',
  'privateKeyIdentifier',
];

/** The TLS options of a listener, which can change between one handshake and the next. */
export class ServerSettings {
  side: Side;
  /** Each is told of a change before it is made, and can refuse it by throwing. */
  readonly observers = new Set<(options: TlsServerOptions) => void>();

  constructor(public options: TlsServerOptions) {
    this.side = serverSide(options);
  }

  /** Takes new options for the secure context. If it throws, nothing has changed. */
  update(changes: TlsServerOptions): void {
    checkOptions(changes, CONTEXT_OPTIONS);
    const [given] = partOptions(changes, CONTEXT_OPTIONS);
    const replacesCredentials = ['cert', 'key', 'pfx', 'secureContext'].some(
      (name) => name in given,
    );
    // A ready context would override whatever else is given.
    const dropped = ['secureContext', ...(replacesCredentials ? CREDENTIALS : [])];
    const options = { ...partOptions(this.options, dropped)[1], ...given };
    const side = serverSide(options);
    for (const observer of this.observers) observer(options);
    this.options = options;
    this.side = side;
  }
}
