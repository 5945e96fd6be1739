import base from '../../../ava.config.mjs';

// ava starts its test process with this, so that valgrind is spared ava's own.
process.execPath = process.env.TIDEPOLL_CHECKED_NODE;

export default {
  ...base,
  files: ['__test__/faults/valgrind/native.mjs'],
  match: [
    '*',
    // These measure CPU time, of which valgrind's own work is part.
    '!*costs nothing*',
    '!* rest*',
    // A fork whose exec fails gets a leak check of its own. That takes many minutes, with a fault
    // for each word of the parent's memory that the fork did not inherit.
    '!*a child that was not started*',
  ],
  timeout: '10m',
};
