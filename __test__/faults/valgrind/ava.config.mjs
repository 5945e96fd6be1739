import base from '../../../ava.config.mjs';

// ava starts its test process with this, so that valgrind is spared ava's own.
process.execPath = process.env.TIDEPOLL_CHECKED_NODE;

export default {
  ...base,
  files: ['__test__/faults/valgrind/native.mjs'],
  // These measure CPU time, of which valgrind's own work is part.
  match: ['*', '!*costs nothing*', '!* rest*'],
  timeout: '10m',
};
