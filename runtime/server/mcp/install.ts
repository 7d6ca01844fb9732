// Adds forge to the project's configuration of assistants, and leaves all else in those files as it is.

import { existsSync, mkdirSync, readFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { applyEdits, modify, type ParseError, parse } from 'jsonc-parser';
import { parse as parseToml, stringify as printToml } from 'smol-toml';
import { collect, type Diagnostic, fail } from '../../diagnostics/diagnostic.js';
import { quoted, suggest } from '../../diagnostics/wording.js';
import { resolveUserPath } from '../../project/home.js';
import { locateExisting, type Outcome, outcomeOf, type ProjectOptions, reporting } from '../../project/options.js';
import { isInside, realPath } from '../../project/paths.js';
import { replaceFile } from '../../project/replace-file.js';
import { ignoreErrors } from '../../util/ignore-errors.js';

const NAME = 'forge';

export interface InstallMcpOptions extends ProjectOptions {
  /** Of `claude`, `cursor`, `vscode`, `opencode` and `codex`. Default: all but `codex`. */
  readonly clients?: readonly string[];
  readonly allowWrite?: boolean;
}

export interface InstallMcpReport extends Outcome {
  readonly files: readonly {
    readonly client: string;
    readonly path: string;
    readonly status: 'written' | 'unchanged';
  }[];
}

type Merge = (text: string, argv: readonly string[], shown: string) => string;

const isMapping = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

const refuseFile = (shown: string, why: string): never =>
  fail('write-failed', `${shown} ${why}, so it is left as it is`, 'fix it, and run this again');

/** Refuses to replace the entry of another program that is also called forge. */
function requireOwn(entry: unknown, shown: string): void {
  if (entry !== undefined && !/forge.*"mcp"/.test(JSON.stringify(entry)))
    refuseFile(shown, `has another server named ${NAME}`);
}

function inJson(key: string, entry: (argv: readonly string[]) => object): Merge {
  return (whole, argv, shown) => {
    const [, mark = '', rest = ''] = /^(\uFEFF?)(.*)$/s.exec(whole) ?? [];
    const text = rest.trim() === '' ? '{}\n' : rest;
    const errors: ParseError[] = [];
    const data: unknown = parse(text, errors, { allowTrailingComma: true });
    if (errors[0]) refuseFile(shown, `is not valid JSON on line ${text.slice(0, errors[0].offset).split('\n').length}`);
    const section = isMapping(data) && (data[key] ?? {});
    if (!isMapping(section)) return refuseFile(shown, `does not hold an object of servers under ${key}`);
    // The second version of OpenCode keeps them one level down.
    const inner =
      key === 'mcp' && isMapping(section.servers) && !('type' in section.servers) ? section.servers : undefined;
    const [path, present] = inner ? [[key, 'servers', NAME], inner[NAME]] : [[key, NAME], section[NAME]];
    requireOwn(present, shown);
    const indent = /^[ \t]+(?=")/m.exec(text)?.[0] ?? '  ';
    const formattingOptions = {
      insertSpaces: indent[0] === ' ',
      tabSize: indent.length,
      eol: text.includes('\r\n') ? '\r\n' : '\n',
    };
    const changed = Object.entries(entry(argv)).filter(
      ([name, value]) => !isMapping(present) || JSON.stringify(present[name]) !== JSON.stringify(value),
    );
    return (
      mark +
      changed.reduce(
        (current, [name, value]) => applyEdits(current, modify(current, [...path, name], value, { formattingOptions })),
        text,
      )
    );
  };
}

/** An entry that is there stays as it is, as TOML cannot be edited in place without losing comments. */
const inToml: Merge = (text, [command, ...args], shown) => {
  const read = (toml: string): Record<string, unknown> | undefined =>
    ignoreErrors(() => parseToml(toml.replace(/^\uFEFF/, '')));
  const { mcp_servers: servers } = read(text) ?? refuseFile(shown, 'is not valid TOML');
  const present = isMapping(servers) ? servers[NAME] : undefined;
  requireOwn(present, shown);
  if (present !== undefined) return text;
  const added = `${text}${text && (text.endsWith('\n') ? '\n' : '\n\n')}${printToml({ mcp_servers: { [NAME]: { command, args } } }).trim()}\n`;
  return read(added) ? added : refuseFile(shown, 'lists its servers in a form that cannot be added to');
};

const stdio = ([command, ...args]: readonly string[]): object => ({ type: 'stdio', command, args });

/** The first of the files that exists is used, or else the last. */
const CLIENTS: ReadonlyMap<string, readonly [files: readonly string[], merge: Merge]> = new Map([
  ['claude', [['.mcp.json'], inJson('mcpServers', stdio)]],
  ['cursor', [['.cursor/mcp.json'], inJson('mcpServers', stdio)]],
  ['vscode', [['.vscode/mcp.json'], inJson('servers', stdio)]],
  ['opencode', [['opencode.jsonc', 'opencode.json'], inJson('mcp', (command) => ({ type: 'local', command }))]],
  ['codex', [['.codex/config.toml'], inToml]],
]);

export function install(options: InstallMcpOptions): Promise<InstallMcpReport> {
  return reporting<InstallMcpReport>({ files: [] }, async () => {
    const { clients = [...CLIENTS.keys()].filter((name) => name !== 'codex'), allowWrite, spec } = options;
    const root = realPath(resolveUserPath('.', options.cwd));
    const unknown = clients.find((name) => !CLIENTS.has(name));
    if (unknown !== undefined)
      fail('usage', `there is no client ${quoted(unknown)}`, suggest(unknown, [...CLIENTS.keys()], 'clients'));
    // The files are committed, so they name no path of this machine.
    const program = existsSync(join(root, 'node_modules/.bin/forge-pipelines'))
      ? ['npx', '--no-install', 'forge-pipelines']
      : ['forge-pipelines'];
    const argv = [
      ...program,
      'mcp',
      ...(spec === undefined ? [] : ['--spec', relative(root, locateExisting(options).spec.path)]),
      ...(allowWrite ? ['--allow-write'] : []),
    ];
    const diagnostics: Diagnostic[] = [];
    const files: InstallMcpReport['files'][number][] = [];
    for (const [client, [names, merge]] of [...CLIENTS].filter(([name]) => clients.includes(name))) {
      const shown = names.find((name) => existsSync(join(root, name))) ?? names.at(-1) ?? '';
      await collect(diagnostics, () => {
        const path = realPath(join(root, shown));
        if (!isInside(root, path)) refuseFile(shown, 'leads out of the project');
        const decode = (): string =>
          new TextDecoder('utf-8', { fatal: true, ignoreBOM: true }).decode(readFileSync(path));
        const text = existsSync(path) ? (ignoreErrors(decode) ?? refuseFile(shown, 'cannot be read as UTF-8')) : '';
        const merged = merge(text, argv, shown);
        ignoreErrors(() => mkdirSync(dirname(path), { recursive: true }));
        if (merged !== text) replaceFile({ path, shown }, merged);
        files.push({ client, path: shown, status: merged === text ? 'unchanged' : 'written' });
      });
    }
    return { files, ...outcomeOf(diagnostics) };
  });
}
