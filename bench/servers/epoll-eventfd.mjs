import epoll from 'epoll';
import { answer, PING } from './eventfd-answer.mjs';

const poller = new epoll.Epoll((error) => {
  if (error) throw error;
  answer();
});
poller.add(PING, epoll.Epoll.EPOLLIN);
console.log('ready');
