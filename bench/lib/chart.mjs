// One panel of bars a row, each bar a contestant's ratio to the row's baseline.

import { ratioToBaseline, summarize } from './results.mjs';
import { formatRatio } from './tables.mjs';

const COLUMNS = 2;
const MARGIN = 20;
const PANEL_WIDTH = 450;
const HEADING_HEIGHT = 42;
const LABEL_WIDTH = 165;
const BAR_WIDTH = 210;
const LINE_HEIGHT = 20;
const COLOURS = { ours: '#0b7285', peer: '#adb5bd', ink: '#212529', faint: '#5c636a' };

const escapeXml = (text) => text.replace(/[<>&]/g, (character) => `&#${character.charCodeAt(0)};`);

const text = (x, y, content, attributes = '') =>
  `<text x="${x.toFixed(1)}" y="${y}"${attributes}>${escapeXml(content)}</text>`;

function barsOf(result, figure) {
  return result.entries.flatMap(({ contestant }) => {
    const value = ratioToBaseline(result, contestant, figure);
    if (value === undefined) return [];
    const { median, least, greatest } = summarize(result, contestant.name, figure);
    const [from, to] = [least, greatest].map((end) => (end / median) * value);
    return [{ contestant, value, from, to }];
  });
}

function panel(result) {
  const [figure] = result.row.figures;
  const bars = barsOf(result, figure);
  const scale = BAR_WIDTH / Math.max(...bars.map(({ to }) => to));
  const x = (value) => LABEL_WIDTH + Math.max(value, 0) * scale;
  const direction = figure.lowerIsBetter ? 'shorter' : 'longer';
  const shapes = bars.flatMap(({ contestant, value, from, to }, index) => {
    const y = HEADING_HEIGHT + index * LINE_HEIGHT;
    const width = (x(value) - LABEL_WIDTH).toFixed(1);
    const fill = contestant.ours ? COLOURS.ours : COLOURS.peer;
    return [
      text(LABEL_WIDTH - 8, y + 11, contestant.label, ' text-anchor="end"'),
      `<rect x="${LABEL_WIDTH}" y="${y}" width="${width}" height="14" fill="${fill}"/>`,
      `<path d="M${x(from).toFixed(1)} ${y + 7}H${x(to).toFixed(1)}" stroke="${COLOURS.ink}"/>`,
      text(x(to) + 6, y + 11, formatRatio(value)),
    ];
  });
  return {
    height: HEADING_HEIGHT + bars.length * LINE_HEIGHT + MARGIN,
    shapes: [
      text(0, 13, result.row.title, ' font-size="13" font-weight="bold"'),
      text(0, 30, `${figure.unit}: ${direction} is better`, ` fill="${COLOURS.faint}"`),
      ...shapes,
    ],
  };
}

export function chart(results) {
  const panels = results.map(panel);
  const lines = [];
  let top = MARGIN;
  while (panels.length > 0) {
    const band = panels.splice(0, COLUMNS);
    for (const [column, { shapes }] of band.entries()) {
      const left = MARGIN + column * PANEL_WIDTH;
      lines.push(`<g transform="translate(${left} ${top})">`, ...shapes, '</g>');
    }
    top += Math.max(...band.map(({ height }) => height));
  }
  const size = `width="${MARGIN + COLUMNS * PANEL_WIDTH}" height="${top}"`;
  const style = `font-family="sans-serif" font-size="12" fill="${COLOURS.ink}"`;
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" ${size} viewBox="0 0 ${MARGIN + COLUMNS * PANEL_WIDTH} ${top}" ${style} role="img">`,
    '<title>tidepoll and its peers: medians as ratios, with the range over the rounds</title>',
    `<rect ${size} fill="#fff"/>`,
    ...lines,
    '</svg>\n',
  ].join('\n');
}
