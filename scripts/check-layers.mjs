// Checks that imports in src-ts/ point down the layers and never up.

import { readdirSync, readFileSync } from 'node:fs';
import { join, posix } from 'node:path';
import { fail, root } from './lib/run.mjs';

// From the bottom up. Parts on one line do not import each other.
const LAYERS = [
  ['errors', 'node-internals'],
  ['checks', 'bytes'],
  ['native', 'text'],
  ['effect'],
  ['runtime'],
  ['io'],
  ['systems'],
  ['stream', 'driver', 'poll', 'windows'],
  ['net', 'os'],
  ['promises', 'workers', 'testing'],
  ['streams'],
  ['compat'],
];

// These have to work where there is no binary.
const WITHOUT_ADDON = ['effect', 'runtime', 'text'];

const IMPORT = /^(?!\s*(?:\/?\*|\/\/)).*?\b(?:from |import |import\(|require\()'([^']+)'/gm;

const partOf = (path) => path.split(/[/.]/)[0];
const layerOf = (part) => LAYERS.findIndex((parts) => parts.includes(part));

function objection(file, specifier) {
  const part = partOf(file);
  if (specifier.startsWith('node:')) return undefined;
  if (/^#addon$|\/addon\//.test(specifier)) {
    return part === 'native' ? undefined : 'only native.ts loads the addon';
  }
  if (!specifier.startsWith('.')) return 'the package has no dependencies';
  const target = partOf(posix.join(posix.dirname(file), specifier));
  if (target === part) return undefined;
  if (target === 'native' && WITHOUT_ADDON.includes(part)) return `${part} runs without the addon`;
  const below = layerOf(target) !== -1 && layerOf(target) < layerOf(part);
  return below ? undefined : `that is not in a layer below ${part}`;
}

const problems = [];
let imports = 0;
for (const entry of readdirSync(join(root, 'src-ts'), { recursive: true })) {
  const file = entry.replaceAll('\\', '/');
  if (!file.endsWith('.ts')) continue;
  if (layerOf(partOf(file)) === -1) problems.push(`src-ts/${file} belongs to no layer`);
  for (const [, specifier] of readFileSync(join(root, 'src-ts', file), 'utf8').matchAll(IMPORT)) {
    imports++;
    const reason = objection(file, specifier);
    if (reason) problems.push(`src-ts/${file} imports ${specifier}, but ${reason}`);
  }
}
if (imports === 0) fail('No import was found in src-ts/.');
if (problems.length > 0) fail(problems.join('\n'));
console.log(`${imports} imports follow the layers`);
