import { readSync, writeSync } from 'node:fs';
import epoll from 'epoll';

const [PING, PONG] = [3, 4];
const counter = Buffer.alloc(8);

const poller = new epoll.Epoll((error) => {
  if (error) throw error;
  readSync(PING, counter, 0, 8, null);
  writeSync(PONG, counter, 0, 8, null);
});
poller.add(PING, epoll.Epoll.EPOLLIN);
console.log('ready');
