// The GitHub Actions workflow that `forge init --ci github` writes.

/** `folder` is the pipeline's, from the root of the repository. It reaches the shell only through a variable. */
export function githubWorkflow(folder: string): string {
  return `name: forge

on:
  pull_request:
  push:
    branches: [main, master]

permissions:
  contents: read
  pull-requests: write

env:
  PIPELINE: ${JSON.stringify(folder.replace(/\$\{\{/g, (opening) => `${opening} '${opening}' }}`))}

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
      - run: npm ci
      - name: Let commands be sandboxed
        run: sudo sysctl -w kernel.apparmor_restrict_unprivileged_userns=0 || true
      - name: Check that the lock is current
        run: npx --no-install forge-pipelines lock --check "$PIPELINE"
      - name: Run the examples
        run: npx --no-install forge-pipelines test "$PIPELINE"
      - name: Show what this change does
        if: github.event_name == 'pull_request'
        env:
          BASE: \${{ github.event.pull_request.base.sha }}
        run: |
          npx --no-install forge-pipelines diff "$PIPELINE" --against "$BASE" --format markdown > "$RUNNER_TEMP/diff.md"
          cat "$RUNNER_TEMP/diff.md" >> "$GITHUB_STEP_SUMMARY"
      - name: Comment on the pull request
        # A fork's token cannot write.
        if: github.event.pull_request.head.repo.full_name == github.repository
        continue-on-error: true
        env:
          GH_TOKEN: \${{ github.token }}
          NUMBER: \${{ github.event.pull_request.number }}
        run: gh pr comment "$NUMBER" --body-file "$RUNNER_TEMP/diff.md" --edit-last --create-if-none
      - name: Apply
        run: npx --no-install forge-pipelines apply --frozen "$PIPELINE"
`;
}
