import { EventEmitter } from 'node:events';
import * as net from 'node:net';
import { getDefaultHighWaterMark } from 'node:stream';
import { inspectAs } from '../../effect/inspect.js';
import type { ServerSettings } from './admission.js';
import { checkBlockList, checkOption, type Unchecked } from './arguments.js';
import { constructorOf } from './constructors.js';
import { coded, wrongType } from './errors.js';
import { Listening } from './listening.js';

/** @internal */
export const LISTENING = Symbol('listening');

/** @internal What `adoptServer` also gives to a server of Node's. */
export class ServerMethods extends EventEmitter {
  declare [LISTENING]: Listening;

  get listening(): boolean {
    return this[LISTENING]?.isOpen ?? false;
  }

  listen(...values: unknown[]): this {
    this[LISTENING].listen(values);
    return this;
  }

  address(): net.AddressInfo | string | null {
    return this[LISTENING].address;
  }

  close(callback?: (error?: Error) => void): this {
    if (typeof callback === 'function') {
      const error = () => coded(Error, 'ERR_SERVER_NOT_RUNNING', 'Server is not running.');
      this.once('close', this[LISTENING].isOpen ? callback : () => callback(error()));
    }
    this[LISTENING].close();
    return this;
  }

  getConnections(callback: (error: Error | null, count?: number) => void): this {
    this[LISTENING].count(callback);
    return this;
  }

  ref(): this {
    this[LISTENING].reference(true);
    return this;
  }

  unref(): this {
    this[LISTENING].reference(false);
    return this;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    if (this.listening) await new Promise((resolve) => this.close(resolve));
  }

  /** With `captureRejections`, the failure of an async listener ends only its connection. */
  override [EventEmitter.captureRejectionSymbol](
    error: Error,
    event: unknown,
    ...values: unknown[]
  ): void {
    if (event === 'connection') (values[0] as net.Socket).destroy(error);
    else this.emit('error', error);
  }
}

type ConnectionListener = (socket: net.Socket) => void;

function setUp(
  server: ServerMethods,
  first?: Unchecked | ConnectionListener,
  second?: unknown,
): void {
  const [given, listener] = typeof first === 'function' ? [{}, first] : [first ?? {}, second];
  if (typeof given !== 'object') throw wrongType('options', 'object', given);
  const options: Unchecked = given;
  const keepAliveDelay = checkOption(options, 'keepAliveInitialDelay', 'number') ?? 0;
  const highWaterMark = checkOption(options, 'highWaterMark', 'number') ?? -1;
  const settings: ServerSettings = {
    allowHalfOpen: Boolean(options.allowHalfOpen),
    pauseOnConnect: Boolean(options.pauseOnConnect),
    noDelay: Boolean(options.noDelay),
    keepAlive: Boolean(options.keepAlive),
    keepAliveInitialDelay: Math.floor(Math.max(keepAliveDelay, 0) / 1000),
    highWaterMark: highWaterMark < 0 ? getDefaultHighWaterMark(false) : highWaterMark,
    blockList: checkBlockList(options),
  };
  Reflect.apply(EventEmitter, server, []);
  server[LISTENING] = new Listening(Object.assign(server, settings));
  if (typeof listener === 'function') server.on('connection', listener as ConnectionListener);
}

/** As `net.Server`. */
export const Server: typeof net.Server = constructorOf(net.Server, ServerMethods, setUp);
/** The type of `net.Server`, which the stand-in's has too. */
export type Server = net.Server;

inspectAs(ServerMethods.prototype, 'Server', (server) => ({
  address: server.address(),
  connections: server[LISTENING].connections,
}));

/** As `net.createServer`. */
export const createServer: typeof net.createServer = (...values: unknown[]) =>
  Reflect.construct(Server, values);
