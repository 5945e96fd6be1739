import { checkChoice, checkDuration, checkInteger, MAX_INT } from '../checks.js';
import { invalidArgument } from '../errors.js';
import { native } from '../native.js';
import { Family, familyOfHost, interfaceIndex } from './address.js';
import { succeeded } from './failures.js';

/** Settings of a socket. Kernels count the times in seconds, so they are rounded up. */
export interface SocketOptions {
  /** TCP: send small writes at once (`TCP_NODELAY`). On by default. */
  readonly noDelay?: boolean | undefined;
  /** TCP: probe an idle connection, to notice a peer that is gone. */
  readonly keepAlive?: boolean | undefined;
  /** TCP: the milliseconds of silence before the first probe. */
  readonly keepAliveIdle?: number | undefined;
  /** TCP: the milliseconds between probes. */
  readonly keepAliveInterval?: number | undefined;
  /** TCP: how many probes go unanswered before the connection fails. */
  readonly keepAliveProbes?: number | undefined;
  /** TCP: for how many milliseconds a close waits for unsent bytes. With 0 it resets the peer. */
  readonly linger?: number | false | undefined;
  /** The kernel's receive buffer, in bytes. Linux doubles it. */
  readonly receiveBufferSize?: number | undefined;
  /** The kernel's send buffer, in bytes. Linux doubles it. */
  readonly sendBufferSize?: number | undefined;
  /** The hop limit of unicast packets. */
  readonly ttl?: number | undefined;
  /** UDP: allow sending to a broadcast address. */
  readonly broadcast?: boolean | undefined;
  /** UDP: the hop limit of multicast datagrams. With 0 they stay on this host. */
  readonly multicastTtl?: number | undefined;
  /** UDP: deliver multicast datagrams to this host too. */
  readonly multicastLoopback?: boolean | undefined;
}

/** Settings that count only before a socket has its address. */
export interface BindOptions extends SocketOptions {
  /** Take a port that is in `TIME_WAIT` (on by default for a listener), or share a UDP port. */
  readonly reuseAddress?: boolean | undefined;
  /**
   * Share the port with other sockets, among which the kernel spreads the traffic. Fails with
   * `ENOTSUP` where it would not: on macOS and Windows.
   */
  readonly reusePort?: boolean | undefined;
  /** Keep a socket on `::` from taking IPv4 traffic too. Off by default. */
  readonly ipv6Only?: boolean | undefined;
}

/** How an option's value becomes the number that the addon takes, and back. */
interface Codec {
  encode(name: string, value: unknown): number;
  decode(number: number): boolean | number;
}

const FLAG: Codec = {
  encode(name, value) {
    if (typeof value !== 'boolean') throw invalidArgument(name, 'true or false', value);
    return Number(value);
  },
  decode: (number) => number !== 0,
};

function count(min: number, max: number): Codec {
  return { encode: (name, value) => checkInteger(name, value, min, max), decode: Number };
}

/** Linux's limit for keep-alive times, and what `linger` can hold everywhere. */
const MAX_SECONDS = 32767;

const SECONDS: Codec = {
  encode(name, value) {
    const seconds = Math.ceil(checkDuration(name, value) / 1000);
    if (seconds > MAX_SECONDS) throw invalidArgument(name, `at most ${MAX_SECONDS * 1000}`, value);
    return seconds;
  },
  decode: (seconds) => seconds * 1000,
};

const NO_LINGER = MAX_INT;

const LINGER: Codec = {
  encode: (name, value) => (value === false ? NO_LINGER : SECONDS.encode(name, value)),
  decode: (number) => number !== NO_LINGER && SECONDS.decode(number),
};

const SOCKET_CODECS: Record<keyof SocketOptions, Codec> = {
  noDelay: FLAG,
  keepAlive: FLAG,
  keepAliveIdle: SECONDS,
  keepAliveInterval: SECONDS,
  keepAliveProbes: count(1, 127),
  linger: LINGER,
  receiveBufferSize: count(1, MAX_INT),
  sendBufferSize: count(1, MAX_INT),
  ttl: count(1, 255),
  broadcast: FLAG,
  multicastTtl: count(0, 255),
  multicastLoopback: FLAG,
};

const CODECS: Record<keyof BindOptions, Codec> = {
  ...SOCKET_CODECS,
  reuseAddress: FLAG,
  reusePort: FLAG,
  ipv6Only: FLAG,
};

/** @internal */
export const SOCKET_OPTIONS = Object.keys(SOCKET_CODECS) as (keyof SocketOptions)[];

/** @internal */
export const BIND_OPTIONS = Object.keys(CODECS) as (keyof BindOptions)[];

/**
 * Sets the options that are given. If one has a bad value, none is set.
 *
 * @internal
 */
export function writeOptions(descriptor: number, options: BindOptions): void {
  const given = BIND_OPTIONS.filter((name) => options[name] !== undefined);
  const values = given.map((name) => [name, CODECS[name].encode(name, options[name])] as const);
  for (const [name, value] of values) {
    if (name === 'reusePort' && value === 0) continue;
    succeeded(native().socketSetOption(descriptor, name, value), 'setsockopt', name);
  }
}

/** @internal */
export function readOption(descriptor: number, name: keyof SocketOptions): boolean | number {
  checkChoice('the option', name, SOCKET_OPTIONS);
  const value = native().socketGetOption(descriptor, name);
  return CODECS[name].decode(succeeded(value, 'getsockopt', name));
}

/**
 * Whether closing `descriptor` would block until its bytes are sent.
 *
 * @internal
 */
export function lingers(descriptor: number): boolean {
  const seconds = native().socketGetOption(descriptor, 'linger');
  return seconds > 0 && seconds !== NO_LINGER;
}

/**
 * Whether `SO_LINGER` is off, so that a close neither blocks nor resets.
 *
 * @internal
 */
export function lingerIsOff(descriptor: number): boolean {
  return native().socketGetOption(descriptor, 'linger') === NO_LINGER;
}

/**
 * An interface as the addon takes it: by its address for IPv4, and by its index for IPv6.
 *
 * @internal
 */
export function encodeInterface(
  family: Family,
  on: string | number | undefined,
): string | number | undefined {
  if (on === undefined) return undefined;
  if (family === Family.IPv6) return interfaceIndex(String(on));
  if (familyOfHost(on) === Family.IPv4) return on;
  throw invalidArgument('an IPv4 interface', 'given by its address', on);
}
