import { Poll, READABLE } from 'tidepoll/poll';
import { answer, PING } from './eventfd-answer.mjs';

new Poll(PING).start(READABLE, (error) => {
  if (error) throw error;
  answer();
});
console.log('ready');
