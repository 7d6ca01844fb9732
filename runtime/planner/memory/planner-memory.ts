// Memory as the planner uses it. Nothing here can fail a lock.

import type { Question } from '../../compiler/question.js';
import { type Diagnostic, warnOnFailure } from '../../diagnostics/diagnostic.js';
import type { Secrets } from '../../diagnostics/secrets.js';
import { shortened } from '../../diagnostics/wording.js';
import { asJson, type Fields } from '../../plan/definition.js';
import type { Feedback } from '../feedback.js';
import type { Entry } from './entry.js';
import { DEFAULT_TOKENS, fitToTokens, type Memory } from './memory.js';
import { idFor } from './memory-file.js';
import type { Scored } from './rank.js';

const MISTAKE_LENGTH_AT_MOST = 300;
const PLAN_LENGTH_AT_MOST = 800;

const namesIn = ({ inputs }: Question): string =>
  inputs.flatMap(({ name, columns }) => [name, ...columns.map((column) => column.name)]).join(' ');

export class PlannerMemory {
  constructor(
    private readonly memory: Memory,
    private readonly mode: 'learn' | 'read-only',
    private readonly secrets: Secrets,
    private readonly tokens = DEFAULT_TOKENS,
  ) {}

  get warnings(): readonly Diagnostic[] {
    return this.memory.warnings;
  }

  /** `samples` is the rows that this model may see. */
  async recall(question: Question, samples: number): Promise<Scored[]> {
    const isAllowed = (entry: Entry): boolean => entry.kind === 'fact' || entry.samples <= samples;
    const ranked = await warnOnFailure(this.memory.warnings, () =>
      this.memory.search({ request: question.request, context: namesIn(question) }, isAllowed),
    );
    const recalled = fitToTokens(ranked ?? [], this.tokens);
    const lessons = recalled.flatMap(({ score: _, ...entry }) => (entry.kind === 'lesson' ? entry : []));
    if (this.mode === 'learn' && lessons.length > 0)
      await warnOnFailure(this.memory.warnings, () => this.memory.renew(lessons));
    return recalled;
  }

  /** Stores a lesson. It takes only the part of the feedback that holds no data. */
  async learn(question: Question, samples: number, [first]: readonly Feedback[], plan: Fields): Promise<void> {
    const passed = asJson(plan);
    if (this.mode !== 'learn' || !first || passed.length > PLAN_LENGTH_AT_MOST) return;
    const mistake = `For the request ${JSON.stringify(question.request)}, a plan was rejected: ${shortened(first.text.split('\n')[0] ?? '', MISTAKE_LENGTH_AT_MOST)}.`;
    const about = `${question.request} (${question.inputs.map(({ name }) => name).join(', ')})`;
    const lesson = {
      id: idFor(mistake),
      kind: 'lesson',
      text: `${mistake} This then passed: ${passed}`,
      about,
      samples: question.inputs.length > 0 || question.form === 'script' ? samples : 0,
    } as const;
    await warnOnFailure(this.memory.warnings, () => this.memory.renew([this.secrets.maskAll(lesson)]));
  }
}
