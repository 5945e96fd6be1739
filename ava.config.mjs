export default {
  files: ['__test__/**/*.spec.mjs', '!__test__/examples/**'],
  // Tests count descriptors and measure CPU time, so each file gets a process and runs in order.
  workerThreads: false,
  serial: true,
  timeout: '2m',
};
