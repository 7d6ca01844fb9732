import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { type Diagnostic, fail, mapAll, warning } from '../diagnostics/diagnostic.js';
import { resolveUserPath } from '../project/home.js';
import { type Outcome, outcomeOf, reporting, specNameIn, userFile } from '../project/options.js';
import { ORDERS, PIPELINE } from '../setup/starter.js';
import { workflowFile } from '../setup/workflow-file.js';
import { lock } from './lock.js';

export interface InitOptions {
  /** Default: `cwd`. */
  readonly folder?: string;
  readonly cwd?: string;
  /** Adds a workflow and a lock. A pipeline that is there already is kept. */
  readonly ci?: 'github';
}

export interface InitReport extends Outcome {
  readonly created: readonly string[];
}

const SCHEMA = 'node_modules/forge-pipelines/schemas/pipeline.schema.json';

/** Writes a small pipeline that runs as it is. It overwrites nothing. */
export function init({ folder: named = '.', cwd: base = '.', ci }: InitOptions = {}): Promise<InitReport> {
  return reporting<InitReport>({ created: [] }, async () => {
    const cwd = resolveUserPath(base);
    const folder = resolveUserPath(named, cwd);
    const spec = join(folder, specNameIn(folder));
    const diagnostics: Diagnostic[] = [];
    const completion = existsSync(join(folder, SCHEMA)) ? `# yaml-language-server: $schema=${SCHEMA}\n` : '';
    const files: [path: string, content: string][] =
      ci && existsSync(spec)
        ? []
        : [
            [spec, completion + PIPELINE],
            [join(folder, 'data/orders.csv'), ORDERS],
          ];
    if (ci) files.push(await workflowFile(userFile(spec, cwd), diagnostics));
    const created = mapAll(files, ([path]) => {
      const shown = relative(cwd, path);
      return existsSync(path)
        ? fail(
            'already-exists',
            `${shown} exists already`,
            'remove it, or name a new folder, as in `forge init my-pipeline`',
          )
        : shown;
    });
    for (const [path, content] of files) {
      mkdirSync(dirname(path), { recursive: true });
      writeFileSync(path, content, { flag: 'wx' });
    }
    if (ci && !existsSync(join(folder, 'pipeline.lock'))) {
      const { status } = await lock({ spec, cwd });
      if (status === 'written') created.push(relative(cwd, join(folder, 'pipeline.lock')));
      else
        diagnostics.push(
          warning(
            'lock-missing',
            'the pipeline could not be locked, and the workflow needs its lock',
            'run `forge lock` to see why',
          ),
        );
    }
    return { created, ...outcomeOf(diagnostics) };
  });
}
