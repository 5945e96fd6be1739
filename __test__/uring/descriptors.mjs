import { readdirSync, readlinkSync } from 'node:fs';

/** This process's descriptors that have `kind` in their name. */
export function descriptorsOf(kind) {
  return readdirSync('/proc/self/fd')
    .map(Number)
    .filter((fd) => {
      try {
        return readlinkSync(`/proc/self/fd/${fd}`).includes(kind);
      } catch {
        // The listing's own descriptor.
        return false;
      }
    });
}

export const countDescriptors = (kind) => descriptorsOf(kind).length;
