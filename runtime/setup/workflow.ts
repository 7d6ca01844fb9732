// The GitHub Actions workflow that `forge init --ci github` writes.
import { posix } from 'node:path';
import type { EnvironmentVariable, RequiredEnvironment } from './required-environment.js';

/** Folders from the root of the repository, with forward slashes. */
export interface WorkflowFolders {
  readonly pipeline: string;
  /** That of the package.json which lists forge. */
  readonly manifest: string;
  /** That of the package-lock.json, which for an npm workspace is further up. */
  readonly install: string;
}

const HAS_SECRETS = "!github.event.pull_request.head.repo.fork && github.actor != 'dependabot[bot]'";

/** A YAML string that GitHub takes as it is, even if it holds the start of an expression. */
const yamlText = (text: string): string =>
  JSON.stringify(text.replace(/\$\{\{/g, (opening) => `${opening} '${opening}' }}`));

const expression = (text: string): string => `\${{ ${text} }}`;

/** GitHub refuses a secret or variable whose name starts with GITHUB_, and provides GITHUB_TOKEN itself. */
const storedName = (name: string): string => name.replace(/^GITHUB_(?!TOKEN$)/i, 'GH_');

function bindingOf({ name, kind }: EnvironmentVariable): string {
  const stored = storedName(name);
  return `${name}: ${expression(kind === 'setting' ? `vars.${stored} || secrets.${stored}` : `secrets.${stored}`)}`;
}

/** The variable that carries each parameter. GitHub's names are ASCII, and do not tell case apart. */
function paramVariables({ params, apply }: RequiredEnvironment): [param: string, variable: string][] {
  const taken = apply.map(({ name }) => name);
  return params.map((param) => {
    const variable = unusedName(`PARAM_${param.replace(/\W/g, '_').toUpperCase()}`, taken);
    taken.push(variable);
    return [param, variable];
  });
}

function unusedName(wanted: string, taken: readonly string[]): string {
  return taken.some((name) => name.toUpperCase() === wanted) ? unusedName(`${wanted}_`, taken) : wanted;
}

/** What the repository's settings must hold before the workflow can run. */
export function repositorySettings(needs: RequiredEnvironment): { secrets: string[]; variables: string[] } {
  return {
    secrets: needs.apply
      .filter(({ name, kind }) => kind === 'secret' && name !== 'GITHUB_TOKEN')
      .map(({ name }) => storedName(name)),
    variables: paramVariables(needs).map(([, variable]) => variable),
  };
}

/** More keys of a step, each on a line of its own. */
const keys = (...lines: string[]): string => lines.map((line) => `\n        ${line}`).join('');

const inFolder = (folder: string): string => (folder === '.' ? '' : keys(`working-directory: ${yamlText(folder)}`));

const withEnv = (bindings: readonly string[]): string =>
  bindings.length > 0 ? keys('env:', ...bindings.map((binding) => `  ${binding}`)) : '';

/** Folders and parameters reach the shell only through variables. A secret reaches only the steps that need it. */
export function githubWorkflow(folders: WorkflowFolders, needs: RequiredEnvironment): string {
  const taken = needs.apply.map(({ name }) => name);
  const pipeline = unusedName('PIPELINE', taken);
  // Without ./ these would be read as a flag or a home folder.
  const folder = (posix.relative(`/${folders.manifest}`, `/${folders.pipeline}`) || '.').replace(/^[-~]/, './$&');
  const here = inFolder(folders.manifest);
  const params = paramVariables(needs);
  const testKeys =
    needs.test.length > 0
      ? keys('# GitHub gives these pull requests no secrets.', `if: ${expression(HAS_SECRETS)}`) +
        withEnv(needs.test.map(bindingOf))
      : '';
  const applyKeys =
    (needs.apply.length > 0
      ? keys('# A change must be merged before it runs with these secrets.', "if: github.event_name != 'pull_request'")
      : '') +
    withEnv([...needs.apply.map(bindingOf), ...params.map(([, name]) => `${name}: ${expression(`vars.${name}`)}`)]);
  // A variable that the repository lacks arrives as empty text, which must not pass for a value.
  const paramFlags = params
    .map(([param, name]) => ` --param '${param.replaceAll("'", "'\\''")}'="\${${name}:?set this repository variable}"`)
    .join('');
  return `name: forge

on:
  pull_request:
  push:
    branches: [main, master]

permissions:
  contents: read
  pull-requests: write

env:
  ${pipeline}: ${yamlText(folder)}

jobs:
  pipeline:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0
      - uses: actions/setup-node@v4
        with:
          node-version: 22
      - run: npm ci${inFolder(folders.install)}
      - name: Let commands be sandboxed
        run: sudo sysctl -w kernel.apparmor_restrict_unprivileged_userns=0 || true
      - name: Check that the lock is current${here}
        run: npx --no-install forge-pipelines lock --check "$${pipeline}"
      - name: Run the examples${here}${testKeys}
        run: npx --no-install forge-pipelines test "$${pipeline}"
      - name: Show what this change does${here}
        if: github.event_name == 'pull_request'
        env:
          BASE: \${{ github.event.pull_request.base.sha }}
        run: |
          npx --no-install forge-pipelines diff "$${pipeline}" --against "$BASE" --format markdown > "$RUNNER_TEMP/diff.md"
          cat "$RUNNER_TEMP/diff.md" >> "$GITHUB_STEP_SUMMARY"
      - name: Comment on the pull request
        # A fork's token cannot write.
        if: github.event.pull_request.head.repo.full_name == github.repository
        continue-on-error: true
        env:
          GH_TOKEN: \${{ github.token }}
          NUMBER: \${{ github.event.pull_request.number }}
        run: gh pr comment "$NUMBER" --body-file "$RUNNER_TEMP/diff.md" --edit-last --create-if-none
      - name: Apply${here}${applyKeys}
        run: npx --no-install forge-pipelines apply --frozen "$${pipeline}"${paramFlags}
`;
}
