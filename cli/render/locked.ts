import type { LockReport } from '../../runtime/index.js';
import { changeSign } from './diff.js';
import { renderNewPlan } from './plans.js';
import { inert, type Style } from './style.js';

export function renderLocked({ path, status, changes, plans }: LockReport, style: Style): string {
  const written = plans.map((plan) => renderNewPlan(plan, style)).join('');
  if (status === 'failed')
    return written && `${written}Kept in ${inert(path ?? '')}: ${inert(plans.map(({ task }) => task).join(', '))}\n`;
  const lines = changes.map(
    ({ name, kind, change }) => `${changeSign(change, style)} ${kind === 'policy' ? '' : `${kind} `}${inert(name)}\n`,
  );
  return `${written}${lines.join('')}${status === 'written' ? `${style.green('Wrote')} ${inert(path ?? '')}` : `${inert(path ?? '')} is ${style.green('current')}`}\n`;
}
