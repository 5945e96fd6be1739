/**
 * The process and its descriptors: the console, devices, signals and `runMain`.
 *
 * @module tidepoll/os
 */

export type { LineOptions } from '../text/lines.js';
export { Console } from './console.js';
export { close, pipe, read, socketPair, WOULD_BLOCK, write } from './descriptors.js';
export { type Device, type DeviceOptions, openDevice } from './device.js';
export { type MainOptions, runMain } from './run-main.js';
export type { SerialOptions } from './serial.js';
export { type SignalWatch, waitForSignal, watchSignals } from './signals.js';
