import { endianness, networkInterfaces } from 'node:os';
import { isUint8Array } from 'node:util/types';
import { ownedCopy } from '../bytes.js';
import { checkInteger, MAX_INT } from '../checks.js';
import { invalidArgument, type SystemError, systemError } from '../errors.js';
import { native } from '../native.js';

/** An IP address and a port. */
export interface InetAddress {
  /** The IP address as text. An IPv6 address may end in a zone, as in `fe80::1%2`. */
  readonly host: string;
  /** The port. */
  readonly port: number;
}

/** The name of a Unix socket. */
export interface UnixAddress {
  /** A path in the file system. On Linux, one that starts with `\0` is an abstract name. */
  readonly path: string;
}

/** Where a socket is. */
export type Address = InetAddress | UnixAddress;

/** That, or for a raw socket the bytes of a whole `sockaddr`. */
export type AnyAddress = Address | Uint8Array;

/**
 * An address family, numbered as in the first byte of a record.
 *
 * @internal
 */
export const enum Family {
  None = 0,
  Unix = 1,
  IPv4 = 4,
  IPv6 = 6,
  Raw = 255,
}

/**
 * The size of an address as the addon takes it. `crates/sys/src/socket/address.rs` has the layout.
 *
 * @internal
 */
export const RECORD_SIZE = 128;

const BODY_LENGTH = 1;
const PORT = 2;
const ZONE = 4;
const BODY = 8;

/** `sun_path` without its closing NUL. */
const MAX_PATH_BYTES = ['linux', 'win32'].includes(process.platform) ? 107 : 103;

/**
 * A record for an address that is used before any other code runs.
 *
 * @internal
 */
export const scratchRecord = Buffer.alloc(RECORD_SIZE);

/** @internal */
export function isUnix(address: Address): address is UnixAddress {
  return (address as UnixAddress).path !== undefined;
}

/**
 * The family of the IP address `host`, which is `None` for a name.
 *
 * @internal
 */
export function familyOfHost(host: unknown): Family {
  return writeHost(host, scratchRecord) ? (scratchRecord[0] as Family) : Family.None;
}

/**
 * Stores `address` in `record`, and returns the record.
 *
 * @internal
 */
export function encodeAddress(address: Address, record: Buffer = scratchRecord): Buffer {
  if (typeof address !== 'object' || address === null) {
    throw invalidArgument('an address', 'an object with a host and a port, or a path', address);
  }
  if (isUnix(address)) {
    writePath(address.path, record);
  } else {
    const { host, port } = address;
    if (!writeHost(host, record)) {
      throw invalidArgument('host', 'an IP address', host);
    }
    record.writeUInt16BE(checkInteger('port', port, 0, 65535), PORT);
  }
  return record;
}

/**
 * As {@link encodeAddress}, and also for an address that is bytes.
 *
 * @internal
 */
export function encodeAnyAddress(address: AnyAddress, record: Buffer = scratchRecord): Buffer {
  if (!isUint8Array(address)) return encodeAddress(address, record);
  // Every `sockaddr` starts with two bytes that hold its family.
  const length = checkInteger("the address's length", address.length, 2, RECORD_SIZE - BODY);
  record[0] = Family.Raw;
  record[BODY_LENGTH] = length;
  record.set(address, BODY);
  return record;
}

function writeHost(host: unknown, record: Buffer): boolean {
  if (typeof host !== 'string') return false;
  const percent = host.indexOf('%');
  if (!native().socketParseIp(percent < 0 ? host : host.slice(0, percent), record)) return false;
  record.writeUInt32BE(percent < 0 ? 0 : interfaceIndex(host.slice(percent + 1)), ZONE);
  return percent < 0 || record[0] === Family.IPv6;
}

function writePath(path: string, record: Buffer): void {
  if (typeof path !== 'string' || path === '') throw invalidArgument('path', 'a path', path);
  // The kernel would cut the path at a NUL or at its limit, and so name another socket.
  const abstract = path[0] === '\0' && process.platform === 'linux';
  if (!abstract && path.includes('\0')) {
    throw invalidArgument('path', 'free of NUL (only Linux has abstract names)', path);
  }
  const length = Buffer.byteLength(path);
  checkInteger("the path's length in bytes", length, 1, MAX_PATH_BYTES + Number(abstract));
  record[0] = Family.Unix;
  record[BODY_LENGTH] = record.write(path, BODY);
}

/**
 * The index of the IPv6 interface that has this name or number.
 *
 * @internal
 */
export function interfaceIndex(name: string): number {
  if (/^\d+$/.test(name)) return checkInteger("an interface's index", Number(name), 0, MAX_INT);
  const index = networkInterfaces()[name]?.find((entry) => entry.scopeid)?.scopeid;
  if (index) return index;
  throw invalidArgument(
    'an interface',
    'an index, or the name of one with a link-local address',
    name,
  );
}

/**
 * The address in `record`, if there is one.
 *
 * @internal
 */
export function decodeAddress(record: Buffer): AnyAddress | undefined {
  const port = record.readUInt16BE(PORT);
  switch (record[0]) {
    case Family.IPv4:
      return {
        host: `${record[BODY]}.${record[BODY + 1]}.${record[BODY + 2]}.${record[BODY + 3]}`,
        port,
      };
    case Family.IPv6: {
      const zone = record.readUInt32BE(ZONE);
      return { host: native().socketFormatIpv6(record) + (zone ? `%${zone}` : ''), port };
    }
    case Family.Unix:
      return { path: record.toString('utf8', BODY, BODY + record.readUInt8(BODY_LENGTH)) };
    case Family.Raw:
      return ownedCopy(record, BODY, record.readUInt8(BODY_LENGTH));
    default:
      return undefined;
  }
}

/**
 * The record for Linux's `sockaddr_in` or `sockaddr_in6` (ip(7), ipv6(7)).
 *
 * @internal
 */
export function recordOfSockaddr(sockaddr: Buffer, family: Family): Buffer {
  scratchRecord[0] = family;
  sockaddr.copy(scratchRecord, PORT, 2, 4);
  if (family === Family.IPv4) sockaddr.copy(scratchRecord, BODY, 4, 8);
  else {
    sockaddr.copy(scratchRecord, BODY, 8, 24);
    scratchRecord.writeUInt32BE(sockaddr[`readUInt32${endianness()}`](24), ZONE);
  }
  return scratchRecord;
}

/**
 * Whether the record at `start` in `records` has the same path as `other`. It is cheaper than decoding.
 *
 * @internal
 */
export function isSamePath(records: Buffer, start: number, other: Buffer): boolean {
  const length = other[BODY_LENGTH] as number;
  if (records[start + BODY_LENGTH] !== length) return false;
  for (let at = BODY; at < BODY + length; at++) {
    if (records[start + at] !== other[at]) return false;
  }
  return true;
}

/**
 * The error of a call on `address`, with the properties that Node.js gives one.
 *
 * @internal
 */
export function addressError(errno: number, syscall: string, address?: AnyAddress): SystemError {
  if (address === undefined) return systemError(errno, syscall);
  if (isUint8Array(address)) {
    const shown = `address ${Buffer.from(address).toString('hex')}`;
    return Object.assign(systemError(errno, syscall, shown), { address });
  }
  if (isUnix(address)) {
    const shown = address.path.replaceAll('\0', '@');
    return Object.assign(systemError(errno, syscall, shown), { address: address.path });
  }
  const { host, port } = address;
  const shown = host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`;
  return Object.assign(systemError(errno, syscall, shown), { address: host, port });
}
