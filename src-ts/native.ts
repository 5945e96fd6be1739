/** What the addon exports. */
export type Addon = typeof import('#addon');

/** What a native call returns in place of `EAGAIN`. Other negative results are libuv errors. */
export const NATIVE_WOULD_BLOCK = -65536;

let addon: Addon | undefined;

/** Loads the addon at first use, so that effects and timers work without it. */
export function native(): Addon {
  addon ??= require('#addon') as Addon;
  return addon;
}
