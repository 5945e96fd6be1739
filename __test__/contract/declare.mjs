import test from 'ava';
import { contractCases } from 'tidepoll/testing';
import { foreign } from './foreign.mjs';

/** Declares one ava test for each case of the contract. */
export function declareContract(system, options) {
  for (const { title, skipped, run } of contractCases(system, { ...foreign, ...options })) {
    (skipped ? test.skip : test)(title, (t) => t.notThrowsAsync(run));
  }
}
