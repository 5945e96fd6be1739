import type { IO } from '../../effect/io.js';
import { systemError } from '../../errors.js';
import { runBlocking } from './blocking-task.js';

/** A serial port that the system knows of. What it does not know is `undefined`. */
export interface SerialPortInfo {
  /** What to open, such as `/dev/ttyUSB0` or `COM3`. */
  readonly path: string;
  /** Who made it. */
  readonly manufacturer: string | undefined;
  /** What it calls itself. */
  readonly product: string | undefined;
  /** The USB device's serial number. */
  readonly serialNumber: string | undefined;
  /** The USB vendor id, as four hexadecimal digits in lower case. */
  readonly vendorId: string | undefined;
  /** The USB product id, as four hexadecimal digits in lower case. */
  readonly productId: string | undefined;
  /** Its name in `/dev/serial/by-id` on Linux, and its device instance id on Windows. */
  readonly pnpId: string | undefined;
  /** Where it is plugged in, in the system's own notation. */
  readonly locationId: string | undefined;
}

const hex = (id: number | undefined): string | undefined => id?.toString(16).padStart(4, '0');

/** Puts `COM9` before `COM10`. */
const sortable = ({ path }: SerialPortInfo): string =>
  path.replace(/\d+/g, (digits) => digits.padStart(10, '0'));

/** @internal */
export const listing: IO<SerialPortInfo[]> = runBlocking(
  (task) => task.listPorts(),
  (status, task) => {
    if (status < 0) throw systemError(status, 'list', 'the serial ports');
    const ports = task.ports().map((port) => ({
      path: port.path,
      manufacturer: port.manufacturer,
      product: port.product,
      serialNumber: port.serialNumber,
      vendorId: hex(port.vendorId),
      productId: hex(port.productId),
      pnpId: port.pnpId,
      locationId: port.locationId,
    }));
    return ports.sort((a, b) => (sortable(a) < sortable(b) ? -1 : 1));
  },
);
