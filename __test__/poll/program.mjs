// Runs the program that its first argument names, on the way in that the second names.

import { socketPair } from 'tidepoll/os';
import * as module from 'tidepoll/poll';
import { send, WAYS } from './support.mjs';

const { DISCONNECT, READABLE, WRITABLE } = module;
const [name, way] = process.argv.slice(2);

function started(events, callback, input) {
  const [fd, peer] = socketPair();
  const poll = WAYS[way](module, fd);
  poll.start(events, () => callback(poll));
  if (input) send(peer, input);
  return { poll, peer };
}

const PROGRAMS = {
  /** One waits, one is always ready, one pauses, and one has been stopped. */
  unref() {
    const ignore = () => {};
    const polls = [started(READABLE, ignore), started(DISCONNECT, ignore, 'x')];
    started(READABLE, ignore).poll.stop();
    let calls = 0;
    const alive = setInterval(ignore, 1e6);
    const count = () => {
      if (++calls !== 20) return;
      for (const { poll } of polls) poll.unref();
      console.log('called');
      clearInterval(alive);
    };
    started(WRITABLE, count).poll.unref();
  },

  ref() {
    const { poll, peer } = started(READABLE, (poll) => {
      console.log('called');
      poll.close();
    });
    poll.unref();
    poll.ref();
    setTimeout(() => send(peer, 'x'), 50).unref();
  },

  /** Both are in one batch, and each goes on after it has thrown. */
  throw() {
    const caught = [];
    process.on('uncaughtException', ({ message }) => caught.push(message));
    process.on('exit', () => console.log(caught.sort().join(' ')));
    for (const label of 'ab') {
      let calls = 0;
      const fail = (poll) => {
        if (++calls === 2) poll.close();
        throw new Error(`${label}${calls}`);
      };
      started(READABLE, fail, 'x');
    }
  },
};

PROGRAMS[name]();
