import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fail, mapAll } from '../diagnostics/diagnostic.js';
import { type Outcome, outcomeOf, reporting, userFile } from './options.js';

export interface InitOptions {
  /** Default: `cwd`. */
  readonly folder?: string;
  readonly cwd?: string;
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

/** Writes a small pipeline that runs as it is. It overwrites nothing. */
export function init({ folder = '.', cwd }: InitOptions = {}): Promise<InitReport> {
  return reporting<InitReport>({ created: [] }, async () => {
    const completion = existsSync(userFile(join(folder, SCHEMA), cwd).path)
      ? `# yaml-language-server: $schema=${SCHEMA}\n`
      : '';
    const files = mapAll(
      Object.entries({ 'pipeline.yaml': completion + PIPELINE, 'data/orders.csv': ORDERS }),
      ([name, content]) => {
        const file = userFile(join(folder, name), cwd);
        if (existsSync(file.path))
          fail(
            'already-exists',
            `${file.shown} exists already`,
            undefined,
            'name a new folder, as in `forge init my-pipeline`',
          );
        return { ...file, content };
      },
    );
    for (const { path, content } of files) {
      mkdirSync(dirname(path), { recursive: true });
      writeFileSync(path, content, { flag: 'wx' });
    }
    return { created: files.map(({ shown }) => shown), ...outcomeOf([]) };
  });
}
