/** A read would not block: there is data, the end of the stream, or an error. */
export const READABLE = 1;

/** A write would not block: there is room, or an error. */
export const WRITABLE = 2;

/** The other side has closed or stopped sending. There may still be data to read. */
export const DISCONNECT = 4;

/** A priority event (`POLLPRI`), such as urgent data or a GPIO value's edge. It needs Linux. */
export const PRIORITIZED = 8;
