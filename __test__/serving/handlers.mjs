// One protocol of a command a line, written with effects and with promises.

import { IO } from 'tidepoll';
import { startTls } from 'tidepoll/net';
import * as promises from 'tidepoll/promises';

export const REPLY_SIZE = 1_000_000;

const failure = (code) => Object.assign(new Error('handler failed'), { code });

/** A new connection is owed an answer, so only the waits for later commands end with the draining. */
export function handler(socket, { draining }) {
  return IO.gen(function* () {
    let line = yield* socket.readLine;
    for (; line !== undefined; line = yield* IO.race(socket.readLine, draining)) {
      const [command, argument] = line.split('\t');
      if (command === 'last') return yield* socket.write('last\n');
      if (command === 'long') return yield* socket.write(Buffer.alloc(REPLY_SIZE));
      if (command === 'close') yield* socket.close;
      if (command === 'fail' || command === 'close') yield* IO.raiseError(failure(argument));
      yield* socket.write(`${command}\n`);
      if (command === 'hold') yield* socket.readLine;
      if (command === 'upgrade') {
        const upgrade = startTls(socket, { isServer: true, ...JSON.parse(argument) });
        const [secure] = yield* upgrade.allocated;
        return yield* handler(secure, { draining });
      }
    }
  });
}

export async function promiseHandler(socket, context) {
  let line = await socket.readLine();
  for (; line !== undefined; line = await socket.readLine({ signal: context.draining })) {
    const [command, argument] = line.split('\t');
    if (command === 'last') return await socket.write('last\n');
    if (command === 'long') return await socket.write(Buffer.alloc(REPLY_SIZE));
    if (command === 'close') await socket.close();
    if (command === 'fail' || command === 'close') throw failure(argument);
    await socket.write(`${command}\n`);
    if (command === 'hold') await socket.readLine();
    if (command === 'upgrade') {
      const secure = await promises.startTls(socket, { isServer: true, ...JSON.parse(argument) });
      return await promiseHandler(secure, context);
    }
  }
}

export default handler;
