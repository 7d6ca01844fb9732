import type { VNode } from 'preact';
import { counted, dollars, elapsed } from '../../diagnostics/wording.js';
import type { RunsReply } from '../replies.js';
import { linkTo } from './data.js';
import { Card } from './parts.js';

const BAR_COUNT = 30;
const DAY_MS = 86_400_000;

interface Bar {
  readonly value: number;
  readonly title: string;
  readonly className: string;
  readonly href: string;
}

function Bars({ bars, labels }: { bars: readonly Bar[]; labels: readonly string[] }): VNode {
  const max = Math.max(...bars.map(({ value }) => value)) || 1;
  return (
    <>
      <div class="bars">
        {bars.map(({ value, title, className, href }) => (
          <a key={href} href={href} title={title} aria-label={title} tabIndex={-1}>
            <span class={value > 0 ? className : 'is-skipped'} style={{ height: `${(value / max) * 100}%` }} />
          </a>
        ))}
      </div>
      <div class="axis">
        {labels.map((label) => (
          <span key={label}>{label}</span>
        ))}
      </div>
    </>
  );
}

export function Durations({ runs }: Pick<RunsReply, 'runs'>): VNode {
  const shown = runs.slice(0, BAR_COUNT).reverse();
  const bars = shown.map(({ run_id, pipeline, status, duration_ms }) => ({
    value: duration_ms,
    title: `${pipeline}: ${status}, ${elapsed(duration_ms)}`,
    className: `is-${status}`,
    href: linkTo(run_id),
  }));
  return (
    <Card title="Duration of recent runs" aside={`up to ${elapsed(Math.max(0, ...bars.map(({ value }) => value)))}`}>
      <Bars bars={bars} labels={['older', 'newer']} />
    </Card>
  );
}

export function Spending({ totals: { by_day } }: Pick<RunsReply, 'totals'>): VNode {
  const last = Date.parse(by_day.at(-1)?.day ?? '') || Date.now();
  const dayAt = (index: number): string => new Date(last - (BAR_COUNT - 1 - index) * DAY_MS).toISOString().slice(0, 10);
  const bars = Array.from({ length: BAR_COUNT }, (_, index) => {
    const { cost = 0, calls = 0 } = by_day.find(({ day }) => day === dayAt(index)) ?? {};
    const href = linkTo(undefined, { since: dayAt(index), until: dayAt(index + 1) });
    return {
      value: cost,
      title: `${dayAt(index)}: ${dollars(cost)}, ${counted(calls, 'call')}`,
      className: 'is-cost',
      href,
    };
  });
  const max = Math.max(...bars.map(({ value }) => value));
  return (
    <Card title="Model cost by day" aside={max > 0 ? `up to ${dollars(max)}` : 'nothing spent'}>
      <Bars bars={bars} labels={[dayAt(0), dayAt(BAR_COUNT - 1)]} />
    </Card>
  );
}
