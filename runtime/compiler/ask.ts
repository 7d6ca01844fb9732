// An `ask` task: compiles a model's proposal as if a person had written it.

import { collect, type Diagnostic, error, hasErrors } from '../diagnostics/diagnostic.js';
import { listed } from '../diagnostics/wording.js';
import type { Fields } from '../plan/definition.js';
import type { Form } from '../plan/plan.js';
import type { TaskSpec } from '../spec/pipeline.js';
import { printYaml } from '../spec/print-yaml.js';
import { SourceText } from '../spec/source-text.js';
import { SpecString } from '../spec/spec-string.js';
import { replyDigest } from './definition.js';
import { withItem } from './drafts.js';
import type { Compiling } from './needs.js';
import { type Outline, type OutlineContext, outline, sqlStringsOf } from './outline.js';
import type { CompiledProposal, Reply } from './question.js';
import { readReply } from './reply.js';

export const formOf = (spec: TaskSpec): Form => spec.as ?? 'ops';

/** The task as if a person had written the proposal. With no ops, it passes its first table through. */
function specWith({ spec, language }: Outline, reply: Reply, assert: TaskSpec['assert']): TaskSpec {
  const asked = spec.ask as SpecString;
  const run =
    reply.script === undefined ? undefined : [new SpecString('argument', { ...asked.scalar, text: language ?? '' })];
  const ops = reply.ops ?? (reply.assert ? [] : undefined);
  return {
    ...spec,
    ask: undefined,
    as: undefined,
    language: undefined,
    candidates: undefined,
    guidance: undefined,
    retries: undefined,
    ops,
    sql: reply.sql,
    run,
    assert,
  };
}

async function outlineWith(asked: Outline, reply: Reply, context: OutlineContext): Promise<Outline> {
  const { draft, spec, scripts } = asked;
  const attachments = { query: reply.sql, script: reply.script, scripts };
  const alone = { ...specWith(asked, reply, reply.assert), needs: undefined };
  // The task's own SQL is not parsed yet if its first pass was reused.
  await context.parses.add([...(reply.sql ? [reply.sql] : []), ...sqlStringsOf(alone), ...sqlStringsOf(spec)]);
  const allowed = (spec.from ?? []).flatMap((field) => context.names.find(withItem(field.text, draft)) ?? []);
  for (const [name, place] of (await outline(draft, alone, attachments, context)).edges) {
    if (allowed.includes(name)) continue;
    context.diagnostics.push(
      error(
        'unknown-table',
        `the plan may not read ${name}`,
        place,
        `it may read only: ${listed(allowed) || 'no table'}`,
      ),
    );
  }
  // The user's assertions come first, and nothing in a proposal can touch them.
  const whole = await outline(
    draft,
    specWith(asked, reply, [...(spec.assert ?? []), ...(reply.assert ?? [])]),
    attachments,
    { ...context, diagnostics: [] },
  );
  return { ...whole, definition: asked.definition };
}

/** `compile` is the second pass, which reports into the list that it is given. */
export async function* compileProposal(
  asked: Outline,
  plan: Fields,
  context: OutlineContext,
  compile: (outline: Outline, diagnostics: Diagnostic[]) => Compiling<Pick<CompiledProposal, 'task' | 'sawData'>>,
): Compiling<CompiledProposal> {
  const diagnostics: Diagnostic[] = [];
  const source = new SourceText(`<plan of ${asked.name}>`, printYaml(plan));
  const reply = await collect(diagnostics, () => readReply(source, formOf(asked.spec)));
  const outlined = reply && (await collect(diagnostics, () => outlineWith(asked, reply, { ...context, diagnostics })));
  if (!reply || !outlined || hasErrors(diagnostics))
    return { task: undefined, digest: '', diagnostics, sawData: false };
  const { task, sawData } = yield* compile(outlined, diagnostics);
  return { task: hasErrors(diagnostics) ? undefined : task, digest: replyDigest(reply), diagnostics, sawData };
}
