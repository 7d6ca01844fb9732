import { execFileSync } from 'node:child_process';

const SETTINGS = ['-c', 'user.name=test', '-c', 'user.email=test@example.invalid', '-c', 'commit.gpgsign=false'];

export function git(project, ...commands) {
  for (const command of commands)
    execFileSync('git', [...SETTINGS, ...command.split(' ')], { cwd: project.dir, stdio: 'pipe' });
}
