/**
 * Finds out whether a suspended generator stands in a `finally` block.
 *
 * A cancel ends a generator with `return()`, which would silently drop the rest of a `finally` block
 * that is already running. JavaScript has no way to ask, so this takes the generator's position from
 * V8's stack trace API and looks it up in the function's source. It runs only for a fiber that is
 * being canceled, and answers no wherever it cannot tell.
 */
import { type Body, Inspection } from './generator.js';
import { Op } from './instruction.js';
import type { IO } from './io.js';

type Site = NodeJS.CallSite;

/** Whether any generator on a fiber's stack is suspended in a `finally` block. */
export function isCleaningUp(stack: readonly IO<unknown>[]): boolean {
  return stack.some((frame) => {
    if (frame.op !== Op.Generator) return false;
    const source = Function.prototype.toString.call(frame.b);
    if (!source.includes('finally')) return false;
    const body = frame.a as Body;
    return endsInFinally(sourceBefore(source, locate(body.inner ?? body)));
  });
}

function locate(body: Body): Site | undefined {
  const depth = callSites().length;
  let sites: Site[] = [];
  body.throw(
    new Inspection(() => {
      sites = callSites();
    }),
  );
  // From the bottom: this function's own stack less `callSites`, the built-in `throw`, the body.
  return sites.at(-depth - 1);
}

function callSites(): Site[] {
  const { prepareStackTrace, stackTraceLimit } = Error;
  try {
    Reflect.set(Error, 'prepareStackTrace', (_error: Error, sites: Site[]) => sites);
    Reflect.set(Error, 'stackTraceLimit', Infinity);
    const { stack } = new Error();
    return Array.isArray(stack) ? stack : [];
  } finally {
    Reflect.set(Error, 'prepareStackTrace', prepareStackTrace);
    Reflect.set(Error, 'stackTraceLimit', stackTraceLimit);
  }
}

/** The part of a function's source that comes before `site`. */
function sourceBefore(source: string, site: Site | undefined): string {
  // Other engines have call sites too, but do not say where the function begins.
  if (typeof site?.getEnclosingLineNumber !== 'function') return '';
  const row = Number(site.getLineNumber()) - Number(site.getEnclosingLineNumber());
  const start = row > 0 ? 1 : Number(site.getEnclosingColumnNumber());
  const column = Number(site.getColumnNumber()) - start;
  const lines = source.split(/\r\n|[\n\r\u2028\u2029]/);
  return [...lines.slice(0, row), lines[row]?.slice(0, column)].join('\n');
}

const COMMENT = String.raw`//.*|/\*[^]*?\*/`;
const STRING = String.raw`'(?:\\[^]|[^'\\])*'|"(?:\\[^]|[^"\\])*"`;
const REGEXP = String.raw`(?<=(?:[(,=:[!&|?{;>]|\breturn)\s*)/(?:\\.|\[(?:\\.|[^\]\\])*\]|[^/\\\n])+/`;
const FINALLY = String.raw`\bfinally(?:\s|${COMMENT})*\{`;
/** The tokens that open or close a block, and those that could be mistaken for one. */
const TOKEN = new RegExp([COMMENT, STRING, REGEXP, FINALLY, '[{}`]'].join('|'), 'g');
const TEMPLATE_TEXT = /(?:\\[\s\S]|\$(?!\{)|[^`\\$])*(`|\$\{|$)/y;

function endsInFinally(source: string): boolean {
  const open: string[] = [];
  TOKEN.lastIndex = 0;
  for (let match = TOKEN.exec(source); match !== null; match = TOKEN.exec(source)) {
    const [token] = match;
    if (token === '{' || token.startsWith('finally')) open.push(token);
    else if (token === '`' || (token === '}' && open.pop() === '${')) {
      TEMPLATE_TEXT.lastIndex = TOKEN.lastIndex;
      const text = TEMPLATE_TEXT.exec(source);
      if (text?.[1] === '${') open.push('${');
      TOKEN.lastIndex += text?.[0].length ?? 0;
    }
  }
  return open.some((token) => token.startsWith('finally'));
}
