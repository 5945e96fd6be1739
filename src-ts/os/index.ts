/**
 * The process and its descriptors: the console, devices, signals and `runMain`.
 *
 * @module tidepoll/os
 */

export { close, pipe, read, socketPair, WOULD_BLOCK, write } from './descriptors.js';
