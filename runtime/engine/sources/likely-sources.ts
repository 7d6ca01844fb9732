import { lstatSync, realpathSync } from 'node:fs';
import { join } from 'node:path';
import { isInside } from '../../project/paths.js';
import { ignoreErrors } from '../../util/ignore-errors.js';

const NAMES_AT_MOST = 16;

/** A guess, from a spec's text alone, at the files of the project that a run will hash. A wrong guess costs only time. */
export function likelySources(spec: string, root: string): string[] {
  const words = spec.replace(/(^|\s)#.*/g, '').split(/[\s"',:{}[\]]+/);
  const names = new Set(words.filter((word) => /\.(csv|tsv|jsonl?|ndjson|parquet|gz)$/i.test(word)));
  return [...names].slice(0, NAMES_AT_MOST).flatMap((name) => {
    const path = ignoreErrors(
      () => lstatSync(join(root, name), { throwIfNoEntry: false }) && realpathSync(join(root, name)),
    );
    return path && isInside(root, path) ? path : [];
  });
}
