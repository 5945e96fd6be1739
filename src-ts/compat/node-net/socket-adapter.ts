import { captureContext } from '../../effect/async-context.js';
import type { SystemError } from '../../errors.js';
import type { Operation } from '../../io/operation.js';
import type { Address } from '../../net/address.js';
import type { SocketOptions } from '../../net/options.js';
import type { Socket } from '../../net/socket.js';
import { hasNativeHandle, openHandle } from '../../node-internals.js';
import { nextTick, setHostImmediate } from '../../runtime/host-timers.js';
import { ADAPTER } from '../../stream/adapted-duplex.js';
import type { ByteStream } from '../../stream/byte-stream.js';
import type { Done, WithdrawnWrite } from '../../stream/duplex-adapter.js';
import { ConnectionAdapter } from '../../streams/connection-adapter.js';
import type { OpenStream } from '../../streams/open-descriptor.js';
import { detachSocket } from './core.js';
import type { Destination } from './destination.js';
import { type Client, Dialer } from './dialer.js';
import { callFailed, coded, errnoOf, socketClosed, translated } from './errors.js';
import type { OnRead } from './onread.js';

const NO_DELAY = { noDelay: true };
const DELAY = { noDelay: false };

/** Node.js 20 tells a write that a destroy cut short that it succeeded, and its programs expect that. */
const REPORTS_CANCELED = Number.parseInt(process.versions.node, 10) > 20;

/** The server that accepted a socket. */
export interface Home {
  left(): void;
}

/** What a connection leaves to Node.js with its descriptor. */
export interface Surrendered {
  /** Bytes that have been read, and that the stream has not been given. */
  readonly unread: Buffer | undefined;
  readonly write: WithdrawnWrite | undefined;
  readonly options: SocketOptions;
  readonly referenced: boolean;
}

/** The state of a `net.Socket`, through any number of connections. */
export class SocketAdapter extends ConnectionAdapter implements Client {
  declare readonly stream: Client['stream'] & { connecting: boolean; [ADAPTER]: SocketAdapter };
  home: Home | undefined = undefined;
  onread: OnRead | undefined = undefined;
  /** Whether it is connecting or connected, and whether that is over TCP. */
  kind: 'tcp' | 'other' | undefined = undefined;
  /** What is open in place of a socket. Few have one, so the others are spared the field. */
  declare private pipe: OpenStream | undefined;
  private dialer: Dialer | undefined = undefined;

  /** The connected socket, even before the stream has emitted `connect`. */
  get connection(): Socket<Address> | undefined {
    return this.socket ?? this.dialer?.socket;
  }

  dial(destination: Destination | undefined, path: string): void {
    this.begin(destination !== undefined);
    this.stream.connecting = true;
    this.touch();
    this.dialer = new Dialer(this, destination);
    this.dialer.start(path);
  }

  /** Takes a connection that is open already, with the value that `TCP_NODELAY` has on it. */
  adopt(opened: OpenStream, socket: Socket<Address> | undefined, noDelay?: boolean): void {
    if (this.kind === undefined) this.begin(socket?.own.isTcp ?? false);
    if (socket === undefined) this.pipe = opened;
    this.socket = socket;
    this.attach(opened.stream);
    if (noDelay === undefined) this.hint(this.options);
    else this.options = noDelay ? NO_DELAY : DELAY;
  }

  connected(socket: Socket<Address>): void {
    this.dialer = undefined;
    if (hasNativeHandle(this.stream)) {
      if (socket.closed) this.announce();
      else this.openHandleOn(socket);
    } else {
      this.adopt(socket, socket);
      this.touch();
      this.announce();
    }
  }

  private announce(): void {
    const { stream } = this;
    stream.connecting = false;
    try {
      stream.emit('connect');
      stream.emit('ready');
    } finally {
      if (this.wantsBytes) this.read();
      else if (!stream.isPaused()) stream.read(0);
    }
  }

  /** Node.js took a handle while the socket was connecting. */
  private openHandleOn(socket: Socket<Address>): void {
    const { stream } = this;
    this.leaveSocket(socket);
    detachSocket(socket, (own) => {
      const status = stream.connecting ? openHandle(stream, own.number) : errnoOf('ECANCELED');
      if (status < 0) {
        own.close();
        stream.destroy(callFailed(status, 'connect'));
      } else {
        own.giveUp();
        this.context.runInAsyncScope(this.announce, this);
      }
    });
  }

  /** Stops all use of the descriptor, which is about to be Node's. The stream stays open. */
  surrender(): Surrendered {
    const { onread, options, referenced } = this;
    const result = this.takeReadResult();
    const unread = onread ? onread.copyUnread(result as number) : (result as Buffer | undefined);
    const write = this.withdrawWrite();
    this.bytesRead += unread?.length ?? 0;
    this.detach();
    if (this.connection !== undefined) this.leaveSocket(this.connection);
    return { unread, write, options, referenced };
  }

  /** Gives the stream what {@link SocketAdapter.surrender} found unread. */
  deliverUnread(bytes: Buffer): void {
    const { stream, onread } = this;
    if (stream.destroyed) return;
    if (onread === undefined) stream.push(bytes);
    else onread.options.callback.call(stream, bytes.length, bytes);
  }

  /** Cancels the read, or gives its result if its system call has been made. */
  private takeReadResult(): unknown {
    if (!this.busy || this.cancel()) return undefined;
    let result: unknown;
    this.succeeded = (value) => {
      result = value;
    };
    this.failed = (error) => nextTick(() => this.stream.destroy(this.shaped(error)));
    this.run();
    Reflect.deleteProperty(this, 'succeeded');
    Reflect.deleteProperty(this, 'failed');
    return result;
  }

  /** Notes the addresses, which cannot be asked of `socket` once Node.js has it. */
  private leaveSocket(socket: Socket<Address>): void {
    this.socket = socket;
    void [this.local, this.remote];
    this.socket = undefined;
  }

  override write(data: Uint8Array | readonly Uint8Array[], done: Done, isReply?: boolean): void {
    if (this.bytes !== undefined) super.write(data, done, isReply);
    else this.writeOnceConnected(data, done);
  }

  private writeOnceConnected(data: Uint8Array | readonly Uint8Array[], done: Done): void {
    const { stream } = this;
    if (!stream.connecting) done(socketClosed());
    else {
      const length = [data].flat().reduce((sum, part) => sum + part.length, 0);
      this.bytesWritten += length;
      const abandon = (): void => {
        stream.off('connect', send);
        const message = 'Socket closed before the connection was established';
        done(coded(Error, 'ERR_SOCKET_CLOSED_BEFORE_CONNECTION', message));
      };
      const send = (): void => {
        stream.off('close', abandon);
        this.bytesWritten -= length;
        stream[ADAPTER].write(data, done);
      };
      stream.once('connect', send).once('close', abandon);
    }
  }

  override end(done: Done): void {
    if (this.stream.connecting) this.stream.once('connect', () => this.stream[ADAPTER].end(done));
    else if (this.bytes === undefined) done();
    // Node.js leaves a broken connection for the reads to report.
    else super.end(() => done());
  }

  reset(): void {
    this.hint({ linger: 0 });
    this.stream.destroy();
  }

  /** Only with `onread` does this stop the reads. Otherwise they fill the stream's buffer. */
  pause(): void {
    if (this.onread === undefined) return;
    this.onread.isPaused = true;
    this.wantsBytes = false;
    this.cancel();
  }

  resume(): void {
    if (this.onread === undefined) return;
    this.onread.isPaused = false;
    this.read();
  }

  destroy(error: Error | null, done: Done): void {
    const { stream, context, kind } = this;
    const answerWrite = this.detach();
    (this.socket ?? this.pipe)?.closeNow();
    if (this.pipe !== undefined) this.pipe = undefined;
    const home = this.forgetConnection();
    done(error);
    home?.left();
    if (kind === undefined) nextTick(() => stream.emit('close'));
    else {
      setHostImmediate(() => {
        answerWrite?.(REPORTS_CANCELED ? callFailed(errnoOf('ECANCELED'), 'write') : null);
        context.runInAsyncScope(() => stream.emit('close', Boolean(error)));
      });
    }
  }

  /** Ends the dialing, and gives the server that still counts the connection. */
  forgetConnection(): Home | undefined {
    const { home } = this;
    this.stream.connecting = false;
    this.dialer?.cancel();
    this.dialer = this.socket = this.knownLocal = this.kind = this.home = undefined;
    return home;
  }

  protected override nextRead(): Operation<unknown> {
    return this.onread?.nextRead(this.bytes as ByteStream) ?? super.nextRead();
  }

  protected override received(result: unknown): void {
    const { onread } = this;
    const count = result as number;
    if (onread === undefined) super.received(result);
    else if (count === 0) this.ended();
    else if (onread.withholds(count)) this.wantsBytes = false;
    else {
      this.bytesRead += count;
      if (onread.deliver(this.stream, count) === false) this.pause();
    }
  }

  protected override shaped(error: unknown): Error {
    return (error as SystemError).errno === undefined ? (error as Error) : translated(error);
  }

  private begin(isTcp: boolean): void {
    this.kind = isTcp ? 'tcp' : 'other';
    this.context = captureContext();
    this.bytesRead = this.bytesWritten = 0;
    this.knownRemote = undefined;
    this.onread?.reset();
  }
}
