// Loopback sockets from the addon's own calls, which need no turn of the event loop.

import { addon, outcome } from './selector/support.mjs';

const TCP = [4, 0];
export const UNIX_DATAGRAM = [1, 1];
export const WOULD_BLOCK = -65536;

/** The result of a native call, unless that is an error. */
export function checked(result) {
  if (result < 0) throw new Error(outcome(result));
  return result;
}

function loopback(port) {
  const record = Buffer.alloc(128);
  addon.socketParseIp('127.0.0.1', record);
  record.writeUInt16BE(port, 2);
  return record;
}

export function listen(port) {
  const [listener, record] = [checked(addon.socketOpen(...TCP)), loopback(port)];
  checked(addon.socketBind(listener, record));
  checked(addon.socketListen(listener, 8));
  checked(addon.socketAddress(listener, false, record));
  return { listener, port: record.readUInt16BE(2) };
}

export function connect(port) {
  const socket = checked(addon.socketOpen(...TCP));
  checked(addon.socketStartConnect(socket, loopback(port)));
  let status = WOULD_BLOCK;
  while (status === WOULD_BLOCK) status = addon.socketFinishConnect(socket);
  checked(status);
  return socket;
}
