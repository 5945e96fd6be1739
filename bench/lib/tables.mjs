// The tables are Markdown, padded so that they also read well in a terminal.

import { judge, ratioToBaseline, summarize } from './results.mjs';

const digits = new Intl.NumberFormat('en-US', { maximumSignificantDigits: 3 });

export const formatRatio = (value) => (value === undefined ? '' : `${value.toFixed(2)}×`);

function table(header, lines) {
  const widths = header.map((_, i) => Math.max(...[header, ...lines].map((l) => l[i].length), 3));
  const render = (cells) => `| ${cells.map((cell, i) => cell.padEnd(widths[i])).join(' | ')} |`;
  return [header, widths.map((width) => '-'.repeat(width)), ...lines].map(render).join('\n');
}

function cells(result, { contestant, problem }, figure) {
  const summary = summarize(result, contestant.name, figure);
  const hasRatio = figure.context === undefined;
  if (summary === undefined) {
    const text = figure === result.row.figures[0] ? `not measured: ${problem}` : '';
    return hasRatio ? [text, ''] : [text];
  }
  const [median, least, greatest] = Object.values(summary).map(digits.format);
  if (!hasRatio) return [median];
  return [
    `${median} (${least}–${greatest})`,
    formatRatio(ratioToBaseline(result, contestant, figure)),
  ];
}

/** One row's contestants: each figure's median, its range over the rounds, and its ratio. */
export function rowTable(result) {
  const { figures } = result.row;
  return table(
    ['Contestant', ...figures.flatMap(({ unit, context }) => (context ? [unit] : [unit, 'Ratio']))],
    result.entries.map((entry) => [
      entry.contestant.label,
      ...figures.flatMap((figure) => cells(result, entry, figure)),
    ]),
  );
}

/** One line for each figure of each row: the ratios to its baseline, tidepoll's and the others'. */
export function summaryTable(results) {
  const lines = results.flatMap((result) => {
    const { title, baseline, labels, figures } = result.row;
    return figures
      .filter(({ context }) => !context)
      .slice(0, figures[0].aspect ? undefined : 1)
      .map((figure) => {
        const ratios = (ours) =>
          result.entries
            .map(({ contestant }) => contestant)
            .filter(
              (contestant) => Boolean(contestant.ours) === ours && contestant.name !== baseline,
            )
            .map(
              (each) =>
                `${each.label} ${formatRatio(ratioToBaseline(result, each, figure)) || 'not measured'}`,
            )
            .join(', ');
        const notes = [figure.aspect, figure.lowerIsBetter && 'lower is better'].filter(Boolean);
        const what = notes.length > 0 ? `${title} (${notes.join(', ')})` : title;
        return `| ${[what, labels.get(baseline), ratios(true), ratios(false)].join(' | ')} |`;
      });
  });
  return ['| Work | Against | tidepoll | Others |', '| --- | --- | --- | --- |', ...lines].join(
    '\n',
  );
}

function formatMeasured({ measured, bound, peer }) {
  if (measured === undefined) return '–';
  if (peer === undefined) return measured.toFixed(0);
  // A near miss must not be rounded to look like its bound.
  return Math.abs(measured - bound) < 0.005 ? `${measured.toFixed(4)}×` : formatRatio(measured);
}

/** Every target of every row with its verdict. */
export function targetTable(results) {
  const lines = results.flatMap((result) => {
    const label = (name) => result.row.labels.get(name) ?? name;
    const formatBound = ({ relation, bound, peer }) =>
      `${relation} ${bound}${peer === undefined ? '' : `× ${label(peer)}`}`;
    return judge(result).map(({ bounds, verdict }) => {
      const [{ subject, figure }] = bounds;
      return [
        result.row.title + (figure.aspect ? `, ${figure.aspect}` : ''),
        label(subject),
        bounds.map(formatBound).join(', or '),
        bounds.map(formatMeasured).join(', '),
        verdict === 'missed' ? '**missed**' : verdict,
      ];
    });
  });
  return table(['Work', 'Contestant', 'Target', 'Measured', 'Verdict'], lines);
}
