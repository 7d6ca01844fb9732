import type { TestReport } from '../../runtime/index.js';
import { inert, markOf, type Style } from './style.js';

export function renderExamples({ examples, exit_code }: TestReport, style: Style): string {
  if (examples.length === 0) return exit_code === 0 ? 'No task has examples.\n' : '';
  const failed = examples.filter(({ status }) => status === 'failed').length;
  const lines = examples.map(
    ({ task, name, status }) => `${markOf(status, style)} ${style.bold(inert(task))}: ${inert(name)}\n`,
  );
  return `${lines.join('')}\n${examples.length - failed} passed, ${failed} failed\n`;
}
