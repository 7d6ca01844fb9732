import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join, relative, sep } from 'node:path';
import { type Diagnostic, Failure, fail, hasErrors, mapAll, warning } from '../diagnostics/diagnostic.js';
import { resolveUserPath } from '../project/home.js';
import { type Outcome, outcomeOf, reporting, specNameIn, type UserFile, userFile } from '../project/options.js';
import { isInside, kindOfPath } from '../project/paths.js';
import { readUserFile } from '../project/pipeline-files.js';
import { type RequiredEnvironment, requiredEnvironment } from '../setup/required-environment.js';
import { githubWorkflow, repositorySettings } from '../setup/workflow.js';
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

const PIPELINE = `forge: 1

params:
  since: { type: date, default: 2024-01-01 }

sources:
  orders:
    path: data/orders.csv
    columns: { amount: "decimal(12,2)" }

tasks:
  revenue:
    description: Paid revenue in each region
    from: orders
    ops:
      - filter: status = 'paid' and ordered_on >= $since
      - group_by: { by: region, compute: { orders: count(*), revenue: sum(amount) } }
      - sort: revenue desc
    assert:
      - unique: region
      - each: revenue >= 0
    examples:
      - name: refunds do not count
        given:
          orders:
            - { region: eu, status: paid, ordered_on: 2024-02-01, amount: 10 }
            - { region: eu, status: refunded, ordered_on: 2024-02-02, amount: 99 }
        expect:
          - { region: eu, revenue: 10 }
    output: out/revenue.csv

  best_region:
    sql: select region, revenue from revenue order by revenue desc limit 1
    output: out/best_region.json
`;

const ORDERS = `id,region,status,ordered_on,amount
1,eu,paid,2023-12-30,80.00
2,eu,paid,2024-01-04,120.50
3,us,paid,2024-01-05,75.25
4,us,refunded,2024-01-09,40.00
5,apac,paid,2024-02-11,210.00
6,eu,paid,2024-02-18,99.90
7,us,paid,2024-03-02,15.00
`;

/** A folder and those above it, up to the root of its git repository. Outside a repository, the folder alone. */
function foldersUpToRepository(folder: string): string[] {
  const folders: string[] = [];
  for (let candidate = folder; !folders.includes(candidate); candidate = dirname(candidate)) {
    folders.push(candidate);
    if (existsSync(join(candidate, '.git'))) return folders;
  }
  return [folder];
}

/** Where npm installs forge: the nearest package.json that lists it, and the lock file at or above that. */
function npmFolders(
  folders: readonly string[],
  root: string,
  notes: Diagnostic[],
): { manifest: string; install: string } {
  const holds = (folder: string, name: string): boolean => kindOfPath(join(folder, name)) === 'file';
  const packages = folders.filter((folder) => holds(folder, 'package.json'));
  const listing = packages.find((folder) =>
    /"forge-pipelines"\s*:/.test(readFileSync(join(folder, 'package.json'), 'utf8')),
  );
  const manifest = listing ?? packages[0] ?? root;
  const locked = packages.find(
    (folder) =>
      isInside(folder, manifest) && (holds(folder, 'package-lock.json') || holds(folder, 'npm-shrinkwrap.json')),
  );
  if (!listing || !locked) {
    const lack = listing ? 'there is no package-lock.json' : 'no package.json at or above the pipeline lists it';
    const where = manifest === root ? 'at the root of the repository' : `in ${relative(root, manifest)}`;
    const help = `install forge-pipelines with npm ${where}, and commit package.json and package-lock.json`;
    notes.push(warning('missing-key', `the workflow installs forge with \`npm ci\`, and ${lack}`, undefined, help));
  }
  return { manifest, install: locked ?? manifest };
}

/** Fails if the spec cannot be read, as the workflow would lack its variables and `init` never writes one twice. */
async function environmentOf(spec: UserFile): Promise<RequiredEnvironment> {
  if (!existsSync(spec.path)) return { apply: [], test: [], params: [] };
  const { parseSpec } = await import('../loader/compile-plan.js');
  const parsed = parseSpec(readUserFile(spec, 'check its permissions'));
  if (hasErrors(parsed.problems)) throw new Failure(parsed.problems);
  return requiredEnvironment(parsed.spec);
}

async function workflowFile(spec: UserFile, notes: Diagnostic[]): Promise<[path: string, content: string]> {
  const folder = dirname(spec.path);
  const folders = foldersUpToRepository(folder);
  const root = folders.at(-1) ?? folder;
  const { manifest, install } = npmFolders(folders, root, notes);
  const needs = await environmentOf(spec);
  for (const [kind, names] of Object.entries(repositorySettings(needs))) {
    const help = 'add them on GitHub, under Settings, Secrets and variables, Actions';
    if (names.length > 0)
      notes.push(
        warning('missing-secret', `the workflow needs these repository ${kind}: ${names.join(', ')}`, undefined, help),
      );
  }
  const fromRoot = (path: string): string => relative(root, path).split(sep).join('/') || '.';
  return [
    join(root, '.github/workflows/forge.yml'),
    githubWorkflow({ pipeline: fromRoot(folder), manifest: fromRoot(manifest), install: fromRoot(install) }, needs),
  ];
}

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
            undefined,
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
            undefined,
            'run `forge lock` to see why',
          ),
        );
    }
    return { created, ...outcomeOf(diagnostics) };
  });
}
