// The direction of imports, as rules for the linter.

/** Each folder of `runtime/` may import only those before it. */
const LAYERS = [
  ...['util', 'plan', 'diagnostics', 'sql', 'events', 'templates', 'formats', 'executors', 'spec', 'project', 'cache'],
  ...[
    'engine',
    'compiler',
    'lock',
    'remote',
    'models',
    'history',
    'loader',
    'review',
    'setup',
    'planner',
    'server',
    'api',
  ],
];

/** These open no file and run nothing. */
const NEVER: Readonly<Record<string, readonly string[]>> = {
  compiler: ['executors', 'project', 'cache', 'engine'],
  lock: ['executors', 'project', 'cache', 'engine'],
};

export function layerRules(folders: readonly string[]): string {
  const unlisted = folders.find((folder) => !LAYERS.includes(folder));
  if (unlisted) throw new Error(`runtime/${unlisted} has no place in .tools/layers.ts`);
  const overrides = LAYERS.map((folder, index) => {
    const above = [...LAYERS.slice(index + 1), ...(NEVER[folder] ?? []), 'cli'];
    const group = above.map((name) => `../**/${name}/**`);
    const patterns = [{ group, message: `${folder}/ may not import this folder; see .tools/layers.ts.` }];
    const rule = { level: 'error', options: { patterns } };
    return { includes: [`runtime/${folder}/**`], linter: { rules: { style: { noRestrictedImports: rule } } } };
  });
  return `{"overrides": [\n${overrides.map((each) => JSON.stringify(each)).join(',\n')}\n]}\n`;
}
