import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { tidepollError } from './errors.js';

/** What the addon exports. */
export type Addon = typeof import('#addon');

/** What a native call returns in place of `EAGAIN`. Other negative results are libuv errors. */
export const NATIVE_WOULD_BLOCK = -65536;

let addon: Addon | undefined;

/** Loads the addon at first use, so that effects and timers work without it. */
export function native(): Addon {
  addon ??= load();
  return addon;
}

function load(): Addon {
  try {
    // A literal path, as seen from dist/, which every bundler and Electron packager can follow.
    return require('../../addon/index.js') as Addon;
  } catch (failure) {
    const refusal = refusalIn(failure as Error);
    const platform = `${process.platform}-${process.arch}`;
    const reason = refusal?.message.trim() ?? whatIsInstalled();
    throw tidepollError(
      'ADDON',
      `tidepoll's native addon cannot be loaded on ${platform}: ${reason}. ` +
        `Install tidepoll again on ${platform}, with optional dependencies allowed, ` +
        'or run `npm run build` in a checkout of it, which needs Rust',
      refusal,
    );
  }
}

/** The loader chains one error for each place it tried. Most only say that nothing was there. */
function refusalIn(failure: Error): Error | undefined {
  for (let error: unknown = failure; error instanceof Error; error = error.cause) {
    if (!/^Cannot find (module|package|native binding)/.test(error.message)) return error;
  }
  return undefined;
}

function whatIsInstalled(): string {
  const others = packedBinaries();
  if (others.length === 0) return 'no binary is installed';
  return `this copy was built for another platform (${others.join(', ')})`;
}

function packedBinaries(): string[] {
  try {
    return readdirSync(join(__dirname, '../../addon')).filter((name) => name.endsWith('.node'));
  } catch {
    // A bundler has moved this file away from the package.
    return [];
  }
}
