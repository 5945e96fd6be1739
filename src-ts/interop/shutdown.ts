import type { CodedError } from '../errors.js';

/** Drops the error of a release that came too late: a runtime that shuts down frees all itself. */
export function ignoreShutdown(error: unknown): void {
  const { code } = error as CodedError;
  if (code !== 'ERR_TIDEPOLL_CLOSED' && code !== 'ERR_TIDEPOLL_CANCELED') throw error;
}
