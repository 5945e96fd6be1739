// The utility process: a server, which tells the main process its port.

const { runPromise } = require('tidepoll');
const { serve } = require('./exchange.cjs');

runPromise(serve((port) => process.parentPort.postMessage(port))).catch((error) => {
  console.error(error);
  process.exit(1);
});
