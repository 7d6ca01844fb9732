// Each tool is one call of the library.
import { z } from 'zod';
import { Failure, fail } from '../../diagnostics/diagnostic.js';
import { CHOICES } from '../../history/query.js';
import { listRuns } from '../../history/runs.js';
import { abridged } from '../../history/story.js';
import { locateProject, type PipelineOptions } from '../../project/options.js';
import { replayRun } from '../../review/replay.js';
import type { Library } from '../options.js';
import { resumeCheckpoint, saveCheckpoint } from './checkpoints.js';

export interface Call {
  readonly library: Library;
  /** With the spec that the caller named. */
  readonly options: PipelineOptions;
  /** Fails where the path leads out of the project. */
  confine(path: string): string;
}

export interface Tool {
  /** `notes`: it changes only memory or checkpoints. `project`: it needs `--allow-write`. */
  readonly writes?: 'notes' | 'project';
  readonly description: string;
  readonly input: z.ZodRawShape;
  run(input: never, call: Call): Promise<object> | object;
}

function tool<Shape extends z.ZodRawShape>(
  description: string,
  input: Shape,
  run: (input: z.infer<z.ZodObject<Shape>>, call: Call) => Promise<object> | object,
  writes?: Tool['writes'],
): Tool {
  return { description, input, run, writes };
}

const text = (description: string): z.ZodString => z.string().describe(description);
const params = z
  .record(z.string(), z.union([z.string(), z.number(), z.boolean()]))
  .describe("Values of the pipeline's parameters.")
  .optional();
const limit = z.number().int().min(1).max(200).optional();
const run = text("A run's id, the start of one, or `last`.");
const paging = { limit, cursor: text('The `next` of the page before.').optional() };

async function explainCall({ run: wanted, seq }: { run: string; seq?: number }, { options }: Call): Promise<object> {
  const { run: story, diagnostics } = await replayRun({ ...options, run: wanted });
  if (!story) throw new Failure(diagnostics);
  const seqs = story.model_calls.map((each) => each.seq);
  const call =
    story.model_calls.findLast((each) => each.seq === (seq ?? each.seq)) ??
    fail(
      'usage',
      `${story.run_id} has no such model call`,
      seqs.length > 0 ? `its calls have the seq ${seqs.slice(-20).join(', ')}` : 'it made none',
    );
  const task = story.tasks.find(({ name }) => name === call.task);
  return {
    call: { ...call, response: undefined },
    recalled: task?.recalled,
    attempt: task?.attempts.find(({ calls }) => calls.includes(call.seq)),
  };
}

export const TOOLS: Readonly<Record<string, Tool>> = {
  validate: tool(
    'Compiles a pipeline, and gives its tables with their columns, and every error with its place.',
    { params },
    (input, { library, options }) => library.validate({ ...options, ...input }),
  ),
  diff: tool(
    'Says what has changed in a pipeline since its lock, another file or a git ref, and what that breaks.',
    { from: text('Another spec or lock in the project.').optional(), against: text('A git ref.').optional() },
    ({ from, against }, { library, options, confine }) =>
      library.diff({ ...options, against, from: from && confine(from) }),
  ),
  show: tool(
    'Computes one task or source, and gives its columns, SQL and first rows. Nothing is published.',
    {
      name: text('A task or a source.'),
      limit,
      params,
      lineage: z.boolean().describe('Gives where each column comes from, instead of rows.').optional(),
    },
    (input, { library, options }) => library.show({ ...options, ...input }),
  ),
  list_runs: tool(
    'Lists past runs, newest first, with totals of time, rows, tokens and cost.',
    {
      status: z.enum(CHOICES.status).optional(),
      pipeline: z.string().optional(),
      task: z.string().optional(),
      model: z.string().optional(),
      since: text('A date, or an age such as 7d.').optional(),
      ...paging,
    },
    (input, { options }) => listRuns({ ...options, ...input }),
  ),
  get_run: tool(
    "Gives a run's details: each task's plan, attempts, verdicts and failing rows. explain_call gives a call's texts.",
    { run },
    async (input, { options }) => {
      const report = await replayRun({ ...options, ...input });
      return { ...report, run: report.run && abridged(report.run, 0) };
    },
  ),
  explain_call: tool(
    'Gives one model call: its prompt, reply, tokens and cost, what memory added, and what became of the attempt.',
    { run, seq: z.number().int().describe("The call's seq, from get_run. Default: the last call.").optional() },
    explainCall,
  ),
  search: tool(
    'Finds the runs whose errors, rows, prompts or output hold all these words.',
    { query: z.string().min(1), ...paging },
    ({ query, ...page }, { options }) => listRuns({ ...options, ...page, search: query }),
  ),
  memory_search: tool(
    'Finds the facts and lessons that bear on a question.',
    { query: z.string().min(1), limit },
    (input, { library, options }) => library.memory.search({ ...options, ...input }),
  ),
  memory_add: tool(
    'Keeps a fact about this project, such as what a term means, for the planner and the team.',
    { text: text('One fact, in a sentence or two.') },
    (input, { library, options }) => library.memory.add({ ...options, ...input }),
    'notes',
  ),
  memory_revise: tool(
    'Replaces the text of a fact.',
    { id: text('From memory_search.'), text: z.string() },
    (input, { library, options }) => library.memory.update({ ...options, ...input }),
    'notes',
  ),
  checkpoint_save: tool(
    'Saves notes on unfinished work under a name, in place of any earlier ones.',
    { name: z.string().min(1).max(200), notes: text('What is done, and what comes next.').max(100_000) },
    ({ name, notes }, { options }) => saveCheckpoint(locateProject(options), name, notes),
    'notes',
  ),
  checkpoint_resume: tool(
    'Gives saved notes, and what has changed in the project since.',
    { name: text('Default: the newest.').optional() },
    ({ name }, { options }) => resumeCheckpoint(locateProject(options), name),
  ),
  lock: tool(
    "Writes the pipeline's lock. It may ask a model for plans, which may cost money.",
    { params, update: z.array(z.string()).describe('Tasks to plan afresh.').optional() },
    (input, { library, options }) => library.lock({ ...options, ...input }),
    'project',
  ),
  apply: tool(
    'Runs the pipeline, and replaces its outputs if every assertion holds.',
    {
      params,
      select: z.array(z.string()).describe('Only these tasks, and what they need.').optional(),
      dry_run: z.boolean().optional(),
    },
    ({ dry_run: dryRun, ...input }, { library, options }) => library.apply({ ...options, ...input, dryRun }),
    'project',
  ),
};
