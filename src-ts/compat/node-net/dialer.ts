import { isIP } from 'node:net';
import type { Duplex } from 'node:stream';
import type { AsyncContext } from '../../effect/async-context.js';
import type { SystemError } from '../../errors.js';
import { type Address, type InetAddress, isUnix } from '../../net/address.js';
import type { Socket } from '../../net/socket.js';
import {
  clearHostTimeout,
  type HostTimer,
  nextTick,
  setHostTimeout,
} from '../../runtime/host-timers.js';
import { type AddressFilter, isBlocked } from './arguments.js';
import { type Dialing, dial } from './core.js';
import { type Destination, inOrderOfAttempt, lookUp } from './destination.js';
import { callFailed, coded, errnoOf, translated } from './errors.js';

/** For whom a dialer works. */
export interface Client {
  readonly stream: Duplex & {
    autoSelectFamilyAttemptedAddresses?: string[];
    blockList?: AddressFilter;
  };
  readonly context: AsyncContext;
  touch(): void;
  connected(socket: Socket<Address>): void;
}

/** One call of `socket.connect`: the lookup, an attempt on each address in turn, and their events. */
export class Dialer {
  private dialing: Dialing | undefined = undefined;
  private timer: HostTimer | undefined = undefined;
  private canceled = false;
  private untried: Address[] = [];
  private readonly errors: Error[] = [];

  /** There is no `destination` for a path. */
  constructor(
    private readonly client: Client,
    private readonly destination: Destination | undefined,
  ) {}

  /** The socket that is connected already, though its client has not been told. */
  get socket(): Socket<Address> | undefined {
    return this.dialing?.socket;
  }

  start(path: string): void {
    const { destination: to, client } = this;
    if (to === undefined) this.tryEach([{ path }]);
    else if (isIP(to.host)) nextTick(() => this.tryEach([{ host: to.host, port: to.port }]));
    else {
      lookUp(to, (error, found) => {
        // The caller may not have added its listeners, and `lookup` may answer at once.
        const fail = (reason: unknown) => nextTick(() => this.canceled || this.giveUp(reason));
        if (this.canceled) return;
        if (error) {
          client.stream.emit('lookup', error, undefined, undefined, to.host);
          fail(error);
          return;
        }
        for (const { address, family } of found) {
          if (!this.canceled) client.stream.emit('lookup', error, address, family, to.host);
        }
        let hosts: string[];
        try {
          hosts = inOrderOfAttempt(found, to).slice(0, to.triesAll ? undefined : 1);
        } catch (reason) {
          fail(reason);
          return;
        }
        if (hosts.length > 1) client.stream.autoSelectFamilyAttemptedAddresses = [];
        client.touch();
        this.tryEach(hosts.map((host) => ({ host, port: to.port })));
      });
    }
  }

  cancel(): void {
    this.canceled = true;
    this.endAttempt();
  }

  private tryEach(addresses: Address[]): void {
    this.untried = addresses;
    this.tryNext();
  }

  private tryNext(): void {
    if (this.canceled) return;
    const { client, destination, errors } = this;
    const address = this.untried.shift();
    if (address === undefined) {
      const [first, second] = errors as SystemError[];
      this.giveUp(
        second ? Object.assign(new AggregateError(errors), { code: first?.code }) : first,
      );
      return;
    }
    if (!isUnix(address)) {
      if (isBlocked(client.stream.blockList, address.host)) {
        const message = `IP(${address.host}) is blocked by net.BlockList`;
        this.failed(address, coded(Error, 'ERR_IP_BLOCKED', message));
        return;
      }
      client.stream.autoSelectFamilyAttemptedAddresses?.push(`${address.host}:${address.port}`);
    }
    this.tell('connectionAttempt', address);
    if (this.canceled) return;
    const local = isUnix(address) ? undefined : this.localFor(address);
    this.dialing = dial(address, local, (error, socket) => {
      this.dialing = undefined;
      this.endAttempt();
      client.context.runInAsyncScope(() =>
        socket ? client.connected(socket) : this.failed(address, failure(error, address, local)),
      );
    });
    if (this.untried.length === 0) return;
    this.timer = setHostTimeout(() => {
      this.endAttempt();
      errors.push(callFailed(errnoOf('ETIMEDOUT'), 'connect', address));
      this.tell('connectionAttemptTimeout', address);
      this.tryNext();
    }, destination?.attemptTimeout ?? 0);
  }

  private localFor({ host }: InetAddress): InetAddress | undefined {
    const { localAddress, localPort } = this.destination as Destination;
    if (localAddress === undefined && localPort === undefined) return undefined;
    return { host: localAddress ?? (isIP(host) === 6 ? '::' : '0.0.0.0'), port: localPort ?? 0 };
  }

  private failed(address: Address, error: Error): void {
    this.errors.push(error);
    this.tell('connectionAttemptFailed', address, error);
    this.tryNext();
  }

  private endAttempt(): void {
    clearHostTimeout(this.timer);
    this.dialing?.cancel();
    this.dialing = undefined;
  }

  private giveUp(error: unknown): void {
    this.client.stream.destroy(error as Error);
  }

  private tell(event: string, address: Address, ...more: unknown[]): void {
    const { stream } = this.client;
    if (isUnix(address)) stream.emit(event, address.path, undefined, undefined, ...more);
    else stream.emit(event, address.host, address.port, isIP(address.host), ...more);
  }
}

function failure(error: unknown, address: Address, local: InetAddress | undefined): Error {
  if ((error as SystemError).syscall === 'bind') return translated(error, 'bind', local);
  const shaped = translated(error, 'connect', address);
  if (!local?.port) return shaped;
  shaped.message += ` - Local (${local.host}:${local.port})`;
  return Object.assign(shaped, { localAddress: local.host, localPort: local.port });
}
