/**
 * The process and its descriptors: the console, devices, children, signals and `runMain`.
 *
 * @module tidepoll/os
 */

export type { BufferedWriter, BufferOptions } from '../stream/buffered-writer.js';
export type { ByteStream, ChunkOptions } from '../stream/byte-stream.js';
export type { LineOptions } from '../text/lines.js';
export type { Child } from './children/child.js';
export type { PtyOptions, PtySize, SpawnOptions, TerminalSize } from './children/command.js';
export type { ChildExit } from './children/process.js';
export type { Pty } from './children/pty-pair.js';
export type { ChildStream } from './children/streams.js';
export type { ForegroundProcess, Terminal } from './children/terminal.js';
export { Console } from './console.js';
export type { ResizeOptions } from './console-size.js';
export { close, pipe, read, socketPair, WOULD_BLOCK, write } from './descriptors.js';
export { type Device, type DeviceOptions, openDevice } from './device.js';
export { waitForHandle } from './handles.js';
export { type MainOptions, runMain } from './run-main.js';
export {
  listSerialPorts,
  type ModemChangeOptions,
  type ModemInputs,
  type ModemOutputs,
  openSerialPort,
  type SerialOptions,
  type SerialPort,
  type SerialPortInfo,
  type SerialPortOptions,
} from './serial.js';
export { type SignalWatch, waitForSignal, watchSignals } from './signals.js';
export { openPty, spawn } from './spawn.js';
