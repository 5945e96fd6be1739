// What a row shows, and what it aims for. A row's first figure is its main one.

export const perCpuSecond = (what) => ({
  unit: `${what} per CPU second`,
  of: ({ count, cpuSeconds }) => count / cpuSeconds,
});

export const perSecond = {
  unit: 'Round trips per second',
  of: ({ count, seconds }) => count / seconds,
};

export const busy = {
  unit: 'Server CPU, %',
  of: ({ cpuSeconds, seconds }) => (100 * cpuSeconds) / seconds,
  context: true,
};

export const throughput = (what) => [
  perCpuSecond(what),
  { ...perSecond, unit: 'Per second', context: true },
  busy,
];

export const cost = (unit, of, aspect) => ({ unit, of, aspect, lowerIsBetter: true });

/** Without a `peer`, the bound is on the figure itself and not on a ratio. */
export const target = (subject, relation, bound, peer, figure) => ({
  subject,
  relation,
  bound,
  peer,
  figure,
});

/** A target that is met when one of these is. They have one subject and one figure. */
export const either = (...alternatives) => ({ alternatives });
