import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join, relative, resolve, sep } from 'node:path';
import { type Diagnostic, fail, mapAll, warning } from '../diagnostics/diagnostic.js';
import { lock } from './lock.js';
import { type Outcome, outcomeOf, reporting } from './options.js';
import { githubWorkflow } from './workflow.js';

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

/** The root of the git repository around a folder, or else the folder itself. */
function repositoryOf(folder: string): string {
  for (let candidate = folder; candidate !== dirname(candidate); candidate = dirname(candidate)) {
    if (existsSync(join(candidate, '.git'))) return candidate;
  }
  return folder;
}

function workflowFile(folder: string, notes: Diagnostic[]): [path: string, content: string] {
  const root = repositoryOf(folder);
  const manifest = join(root, 'package.json');
  if (!existsSync(manifest) || !readFileSync(manifest, 'utf8').includes('"forge-pipelines"')) {
    const message =
      'the workflow installs forge with `npm ci`, and the package.json of the repository does not list it';
    notes.push(
      warning(
        'missing-key',
        message,
        undefined,
        'install forge-pipelines there, and commit package.json and package-lock.json',
      ),
    );
  }
  return [
    join(root, '.github/workflows/forge.yml'),
    githubWorkflow(relative(root, folder).split(sep).join('/') || '.'),
  ];
}

/** Writes a small pipeline that runs as it is. It overwrites nothing. */
export function init({ folder: named = '.', cwd = process.cwd(), ci }: InitOptions = {}): Promise<InitReport> {
  return reporting<InitReport>({ created: [] }, async () => {
    const folder = resolve(cwd, named);
    const spec = join(folder, 'pipeline.yaml');
    const diagnostics: Diagnostic[] = [];
    const completion = existsSync(join(folder, SCHEMA)) ? `# yaml-language-server: $schema=${SCHEMA}\n` : '';
    const files: [path: string, content: string][] =
      ci && existsSync(spec)
        ? []
        : [
            [spec, completion + PIPELINE],
            [join(folder, 'data/orders.csv'), ORDERS],
          ];
    if (ci) files.push(workflowFile(folder, diagnostics));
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
