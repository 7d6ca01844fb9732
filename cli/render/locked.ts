import type { LockReport } from '../../runtime/index.js';
import { changeSign } from './diff.js';
import { inert, type Style } from './style.js';

export function renderLocked({ path, status, changes }: LockReport, style: Style): string {
  if (status === 'failed') return '';
  const lines = changes.map(
    ({ name, kind, change }) => `${changeSign(change, style)} ${kind === 'policy' ? '' : `${kind} `}${inert(name)}\n`,
  );
  return `${lines.join('')}${status === 'written' ? `${style.green('Wrote')} ${inert(path ?? '')}` : `${inert(path ?? '')} is ${style.green('current')}`}\n`;
}
