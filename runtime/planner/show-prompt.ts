import { Failure, fail } from '../diagnostics/diagnostic.js';
import { parseLock, parseSpec } from '../loader/compile-plan.js';
import type { Engines } from '../loader/engines.js';
import { compileAfresh } from '../loader/load-plan.js';
import type { PendingQuestion } from '../loader/needs.js';
import { providerFor } from '../models/providers/index.js';
import type { Message } from '../models/providers/model.js';
import { sameName } from '../plan/names.js';
import { ProposalEvaluator } from './evaluator.js';
import { plannerMemoryFor } from './memory/project-memory.js';
import { gatherPromptInputs } from './planner.js';
import { buildPrompt } from './prompt.js';

/** The first prompt that locking would send for a task. No server is asked, so the model is taken to be as its address says. */
export async function promptFor(engines: Engines, name: string): Promise<Message[]> {
  const { files } = engines.context;
  const spec = files.spec ?? fail('usage', `${files.file.shown} is a lock`, 'name the pipeline file');
  let messages: Message[] | undefined;
  const answer = async (asked: PendingQuestion): Promise<Awaited<ReturnType<PendingQuestion['recall']>>> => {
    const { question, engine, pipelineSettings } = asked;
    if (!sameName(question.name, name)) return asked.recall();
    const evaluator = await ProposalEvaluator.prepare(question, engine, []);
    const memory = await plannerMemoryFor(engines.context, 'shown');
    const inputs = await gatherPromptInputs(question, evaluator, providerFor(pipelineSettings.model).presumed, memory);
    messages = buildPrompt(inputs).messages;
    return undefined;
  };
  const request = { toRun: false, select: [name] };
  const pinned = files.lock ? parseLock(files.lock).lock : [];
  const inputs = { ...parseSpec(spec), pinned, refresh: { afresh: () => false }, answer };
  const { unanswered } = await compileAfresh(engines, files, request, inputs);
  if (unanswered.length > 0) throw new Failure(unanswered);
  return messages ?? fail('usage', `${name} is not an ask task, so it has no prompt`, 'leave out --prompt');
}
