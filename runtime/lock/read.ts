// A lock is untrusted input: its form and every entry's digest are checked on each read.

import {
  defineParam,
  definePolicy,
  defineReply,
  defineSource,
  defineTask,
  replyDigest,
  scriptsInLock,
} from '../compiler/definition.js';
import { policyOf } from '../compiler/policy.js';
import type { Reply } from '../compiler/question.js';
import { COMMON_TYPES } from '../compiler/values.js';
import { type Diagnostic, error, Failure, fail } from '../diagnostics/diagnostic.js';
import type { Definition } from '../plan/definition.js';
import type { Answer, Pinned, SourceLocation } from '../plan/plan.js';
import { toJson } from '../spec/node.js';
import { parseYaml } from '../spec/parse-yaml.js';
import type { Named, PipelineSpec, TaskSpec } from '../spec/pipeline.js';
import { explainSchemaErrors } from '../spec/schema-errors.js';
import type { Entry } from '../spec/shape.js';
import type { SourceText } from '../spec/source-text.js';
import type { SpecString } from '../spec/spec-string.js';
import { validateLock } from '../spec/validators.js';
import { required } from '../util/required.js';
import { entryDigest, LOCK_FORMAT, type Lock, type LockEntry } from './lock.js';
import { type LockFile, lockShape } from './shape.js';

export const CONFLICT_MARK = /^(<{7}|={7}|>{7}|\|{7})( |$)/m;
const REWRITE = 'restore it from git, or run `forge lock` to write it again';

export interface ReadLock {
  readonly lock: Lock;
  /** The plans as a spec that can be compiled, with its places in the lock. */
  readonly spec: PipelineSpec;
}

function placeAt(source: SourceText, match: RegExpExecArray): SourceLocation {
  return source.place(match.index, match.index + match[0].length);
}

export function requireKnownFormat(source: SourceText): void {
  const declared = [...source.content.matchAll(/^"?lock"?: *(\d+)/gm)].find((match) => Number(match[1]) > LOCK_FORMAT);
  if (!declared) return;
  const message = `${source.file} has lock format ${declared[1]}, and this forge reads up to ${LOCK_FORMAT}`;
  fail('lock-newer', message, placeAt(source, declared), 'upgrade forge');
}

function parse(source: SourceText): LockFile {
  const damaged = (cause: Diagnostic | undefined): never => {
    throw new Failure([
      { ...cause, ...error('lock-damaged', `${source.file} is damaged: ${cause?.message}`, REWRITE) },
    ]);
  };
  let yaml: ReturnType<typeof parseYaml>;
  try {
    yaml = parseYaml(source);
  } catch (thrown) {
    if (!(thrown instanceof Failure)) throw thrown;
    return damaged(thrown.diagnostics[0]);
  }
  if (yaml.problems.length > 0) damaged(yaml.problems[0]);
  if (!validateLock(toJson(yaml.root)))
    damaged(
      explainSchemaErrors(yaml.root, validateLock.errors ?? [], new Set()).find((problem) => problem.diagnostic)
        ?.diagnostic,
    );
  return lockShape.read(yaml.root);
}

interface StoredEntry {
  readonly digest: SpecString;
  readonly columns?: readonly Entry<SpecString>[];
  readonly sparse?: readonly string[];
  readonly written_by?: Answer['model'];
  readonly answer?: Reply;
  readonly values?: Choices;
  readonly layout?: Choices;
  readonly spellings?: Choices;
  readonly empty?: readonly string[];
}

type Choices = readonly Entry<readonly string[]>[];

const pairsOf = (choices: Choices = []): Pinned => choices.map(({ key, value }) => [key.text, value]);

function taskOf({ key, value }: NonNullable<LockFile['tasks']>[number]): Named<TaskSpec> & { readonly spec: TaskSpec } {
  const { made_by, ...plan } = value.plan;
  const made = made_by && {
    group: made_by.task,
    item: { name: 'item', type: required(COMMON_TYPES.get(made_by.type), 'the type'), value: made_by.item },
  };
  return { name: key, spec: plan as TaskSpec, made };
}

/** The entries whose digests match, and a diagnostic for each of the others. */
export function readEntries(source: SourceText): ReadLock & { readonly edited: readonly Diagnostic[] } {
  const { policy, params = [], sources = [], tasks = [] } = parse(source);
  const lock: LockEntry[] = [];
  const edited: Diagnostic[] = [];
  const verify = (
    definition: Definition,
    { digest, columns = [], sparse = [], values, layout, spellings, empty, written_by: model, answer }: StoredEntry,
  ): void => {
    const entry: LockEntry = {
      definition,
      columns: columns.map(({ key, value }) => ({ name: key.text, type: value.text })),
      sparse,
      values: pairsOf(values),
      layout: pairsOf(layout),
      spellings: pairsOf(spellings),
      empty,
      answer: model && answer && { model, plan: defineReply(answer), digest: replyDigest(answer) },
    };
    if (entryDigest(entry) === digest.text) lock.push(entry);
    else {
      const message = `the entry for ${definition.name} in ${source.file} was edited by hand or badly merged: its digest does not match`;
      edited.push(error('lock-damaged', message, digest.place, REWRITE));
    }
  };
  // forge never writes a policy of defaults, so such an entry gets a definition that fails the digest check.
  if (policy) verify(definePolicy(policyOf(policy.plan))[0] ?? defineParam('policy', ''), policy);
  for (const { key, value } of params) verify(defineParam(key.text, value.plan.type.text), value);
  for (const { key, value } of sources) verify(defineSource(key.text, value.plan), value);
  const taskSpecs = tasks.map((entry) => {
    const task = taskOf(entry);
    const draft = { name: task.name.text, key: task.name, spec: task.spec, ...task.made };
    verify(defineTask(draft, task.spec, entry.value.plan.sql, scriptsInLock(task.spec)), entry.value);
    return task;
  });
  const asNamed = ({ key, value }: Entry<{ plan: unknown }>): Named<unknown> => ({ name: key, spec: value.plan });
  const spec = {
    policy: policy?.plan,
    params: params.map(asNamed),
    sources: sources.map(asNamed),
    tasks: taskSpecs,
  } as unknown as PipelineSpec;
  return { lock, spec, edited };
}

export function readLock(source: SourceText): ReadLock {
  requireKnownFormat(source);
  const conflict = CONFLICT_MARK.exec(source.content);
  if (conflict) {
    const help =
      'resolve any conflict in the spec, then run `forge lock`, which keeps the intact entries of both sides';
    fail('lock-damaged', `${source.file} holds a merge conflict`, placeAt(source, conflict), help);
  }
  if (!/^"?end"?: *["']?of lock/m.test(source.content)) {
    const last = source.content.trimEnd().length;
    const place = source.place(Math.max(0, last - 1), last);
    fail('lock-damaged', `${source.file} is truncated: its last line is missing`, place, REWRITE);
  }
  const { edited, ...read } = readEntries(source);
  if (edited.length > 0) throw new Failure(edited);
  return read;
}
