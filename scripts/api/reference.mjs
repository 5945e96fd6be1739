import { join } from 'node:path';
import { Application, Converter, TSConfigReader } from 'typedoc';
import { entryPoints } from '../lib/entry-points.mjs';
import { root } from '../lib/run.mjs';

/** Renders the built declarations, which hold nothing internal. Gives whether all was in order. */
export async function writeReference(folder) {
  const options = {
    entryPoints: entryPoints.map(({ declarations }) => declarations),
    tsconfig: join(root, 'scripts/api/tsconfig.json'),
    readme: 'none',
    disableSources: true,
    excludeExternals: true,
    logLevel: 'Warn',
    sortEntryPoints: false,
    validation: { notDocumented: true, invalidLink: true, notExported: false },
    requiredToBeDocumented: ['Class', 'Enum', 'Function', 'Interface', 'TypeAlias', 'Variable'],
  };
  const app = await Application.bootstrap(options, [new TSConfigReader()]);
  // TypeDoc names a module for its file. Users know it by what they import.
  app.converter.on(Converter.EVENT_RESOLVE_BEGIN, ({ project }) => {
    project.children.forEach((module, i) => {
      module.name = entryPoints[i].name;
    });
  });
  const project = await app.convert();
  if (!project) return false;
  app.validate(project);
  await app.generateDocs(project, folder);
  return !app.logger.hasErrors() && !app.logger.hasWarnings();
}
