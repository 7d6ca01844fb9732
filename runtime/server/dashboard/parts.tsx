// Components that every page uses. Text from a trace is untrusted, so it only ever becomes text nodes.
import type { ComponentChildren, RenderableProps, VNode } from 'preact';
import type { Diagnostic, Rows } from '../../diagnostics/diagnostic.js';

const MARKS: Readonly<Record<string, string>> = {
  success: '✓',
  ran: '✓',
  passed: '✓',
  planned: '✓',
  completed: '✓',
  cached: '≡',
  failed: '✕',
  refused: '✕',
  warned: '!',
  interrupted: '!',
  abandoned: '!',
  skipped: '–',
};

export const markOf = (status: string): string => MARKS[status] ?? '•';

export const compact = (count: number): string =>
  new Intl.NumberFormat('en', { notation: count < 100_000 ? 'standard' : 'compact', maximumFractionDigits: 1 }).format(
    count,
  );

export function ago(time: string, now: number): string {
  const minutes = Math.floor((now - Date.parse(time)) / 60_000);
  if (minutes < 60) return minutes < 1 ? 'just now' : `${minutes} min ago`;
  return minutes < 48 * 60 ? `${Math.floor(minutes / 60)} h ago` : time.slice(0, 10);
}

export function Badge({ status }: { status: string }): VNode {
  return (
    <span class={`badge is-${status}`}>
      <span aria-hidden="true">{markOf(status)}</span> {status}
    </span>
  );
}

export function Card({ title, aside, children }: RenderableProps<{ title: string; aside?: ComponentChildren }>): VNode {
  return (
    <section class="card" aria-label={title}>
      <header>
        <h2>{title}</h2>
        <div class="muted">{aside}</div>
      </header>
      {children}
    </section>
  );
}

type Figure = readonly [label: string, value: string, note: string];

export function Figures({ figures }: { figures: readonly Figure[] }): VNode {
  return (
    <dl class="figures">
      {figures.map(([label, value, note]) => (
        <div key={label}>
          <dt class="muted">{label}</dt>
          <dd>{value}</dd>
          <dd class="muted">{note}</dd>
        </div>
      ))}
    </dl>
  );
}

type Row = readonly ComponentChildren[];

export function Table({ columns, rows }: { columns: readonly string[]; rows: readonly Row[] }): VNode {
  return (
    <div class="scroll">
      <table>
        <thead>
          <tr>
            {columns.map((name) => (
              <th key={name}>{name}</th>
            ))}
          </tr>
        </thead>
        <tbody>
          {rows.map((row, index) => (
            <tr key={index}>
              {row.map((cell, position) => (
                <td key={position}>{cell === null ? <i class="muted">null</i> : cell}</td>
              ))}
            </tr>
          ))}
        </tbody>
      </table>
    </div>
  );
}

export function Sample({ sample }: { sample: Rows | undefined }): VNode | null {
  return sample ? (
    <div class="sample">
      <Table {...sample} />
    </div>
  ) : null;
}

export function Text({ label, text }: { label: string; text: string | undefined }): VNode | null {
  return text ? (
    <figure>
      <figcaption>{label}</figcaption>
      <pre>{text}</pre>
    </figure>
  ) : null;
}

export function Problems({ diagnostics }: { diagnostics: readonly Diagnostic[] }): VNode {
  return (
    <>
      {diagnostics.map(({ severity, code, message, help, file, line, sample }, index) => (
        <div key={index} class={`problem is-${severity === 'error' ? 'failed' : 'warned'}`}>
          <p>{message}</p>
          <p class="muted">{[code, file && `${file}:${line}`, help].filter(Boolean).join(' · ')}</p>
          <Sample sample={sample} />
        </div>
      ))}
    </>
  );
}
