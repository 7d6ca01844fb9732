import { fail } from '../diagnostics/diagnostic.js';
import { compileWith, parseLock, parseSpec } from '../loader/compile-plan.js';
import type { Asked } from '../loader/host.js';
import { checkPaths, requirePlans, withSortedDiagnostics } from '../loader/load-plan.js';
import { providerFor } from '../models/providers/index.js';
import type { Message } from '../models/providers/model.js';
import { sameName } from '../plan/names.js';
import type { CommandContext } from '../project/command-context.js';
import { ProposalEvaluator } from './evaluator.js';
import { recollectionFor } from './memory/project-memory.js';
import { ground } from './planner.js';
import { buildPrompt } from './prompt.js';

/** The first prompt that locking would send for a task. No server is asked, so the model is taken to be as its address says. */
export async function promptFor(session: CommandContext, name: string): Promise<Message[]> {
  const { subject } = session;
  const spec = subject.spec ?? fail('usage', `${subject.file.shown} is a lock`, undefined, 'name the pipeline file');
  let messages: Message[] | undefined;
  const answer = async (asked: Asked): Promise<Awaited<ReturnType<Asked['recall']>>> => {
    const { question, engine, setting } = asked;
    if (!sameName(question.name, name)) return asked.recall();
    const bench = await ProposalEvaluator.prepare(question, engine.workspace, engine.sources, []);
    messages = buildPrompt(
      await ground(question, bench, providerFor(setting.model).presumed, await recollectionFor(session, 'shown')),
    ).messages;
    return undefined;
  };
  const request = { toRun: false, select: [name] };
  const pinned = subject.lock ? parseLock(subject.lock).lock : [];
  const made = await withSortedDiagnostics(() =>
    compileWith(session, subject, request, { ...parseSpec(spec), pinned, refresh: { afresh: () => false }, answer }),
  );
  await checkPaths(session, subject, made, request);
  requirePlans(made.dependencies);
  return messages ?? fail('usage', `${name} is not an ask task, so it has no prompt`, undefined, 'leave out --prompt');
}
