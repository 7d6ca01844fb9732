import { type Diagnostic, error, warning } from '../diagnostics/diagnostic.js';
import { listed, quoted, suggest } from '../diagnostics/wording.js';
import type { Policy, SourceLocation } from '../plan/plan.js';
import type { PolicySpec } from '../spec/policy.js';
import type { SpecString } from '../spec/spec-string.js';

export interface OrganisationPolicy {
  /** The name that messages show. */
  readonly file: string;
  readonly spec: PolicySpec;
}

export function policyOf(spec: PolicySpec | undefined): Policy {
  const texts = (words: readonly SpecString[] | undefined): string[] | undefined => words?.map((word) => word.text);
  return {
    ops: texts(spec?.ops),
    sql: spec?.sql ?? true,
    commands: texts(spec?.commands) ?? [],
    network: spec?.network ?? false,
    paths: texts(spec?.paths) ?? [],
    samples: spec?.samples,
    models: spec?.models,
  };
}

/** A pipeline may do what its own policy and the organisation's both allow. */
export class Permissions {
  /** The pipeline's own policy. */
  readonly declared: Policy;
  readonly #layers: readonly { readonly policy: Policy; readonly owner: string }[];

  constructor(
    own: PolicySpec | undefined,
    organisation: OrganisationPolicy | undefined,
    allOps: readonly string[],
    diagnostics: Diagnostic[],
  ) {
    this.declared = policyOf(own);
    const outer = organisation && {
      policy: policyOf(organisation.spec),
      owner: `the organisation's policy (${organisation.file})`,
    };
    this.#layers = [...(outer ? [outer] : []), { policy: this.declared, owner: "the pipeline's policy" }];
    for (const word of [...(own?.ops ?? []), ...(organisation?.spec.ops ?? [])]) {
      if (allOps.includes(word.text)) continue;
      diagnostics.push(
        error('invalid-value', `there is no op ${quoted(word.text)}`, word.place, suggest(word.text, allOps, 'ops')),
      );
    }
    if (!outer) return;
    const { ops, commands } = outer.policy;
    const beyond = [
      ...(own?.ops ?? []).filter((word) => ops && !ops.includes(word.text)),
      ...(own?.commands ?? []).filter((word) => !commands.includes(word.text)),
    ];
    for (const word of beyond) {
      const help = "a pipeline can only narrow the organisation's policy; remove it";
      diagnostics.push(warning('policy-narrowed', `${outer.owner} does not allow ${word.text}`, word.place, help));
    }
  }

  refuseOp(name: SpecString): Diagnostic[] {
    const layer = this.#layers.find(({ policy }) => policy.ops && !policy.ops.includes(name.text));
    if (!layer) return [];
    const help = `its ops are: ${listed(layer.policy.ops ?? [], 24) || 'none'}`;
    return [error('policy-denied', `${layer.owner} does not allow the op ${name.text}`, name.place, help)];
  }

  refuseCommand({ text, place }: Pick<SpecString, 'text' | 'place'>): Diagnostic[] {
    const layer = this.#layers.find(({ policy }) => !policy.commands.includes(text));
    if (!layer) return [];
    const help =
      layer.policy === this.declared
        ? `to allow it, add policy: { commands: [${[...layer.policy.commands, text].join(', ')}] }`
        : `its commands are: ${listed(layer.policy.commands) || 'none'}`;
    return [error('policy-denied', `${layer.owner} does not allow the command ${text}`, place, help)];
  }

  refuseNetwork(place: SourceLocation): Diagnostic[] {
    const layer = this.#layers.find(({ policy }) => !policy.network);
    return layer
      ? [error('policy-denied', `${layer.owner} does not allow the network`, place, 'it needs network: true')]
      : [];
  }

  refuseModels(provider: string, place: SourceLocation): Diagnostic[] {
    const layer = this.#layers.find(({ policy }) => !policy.models?.includes(provider));
    const help = `it needs models: [${[...(layer?.policy.models ?? []), provider].join(', ')}]`;
    return layer ? [error('policy-denied', `${layer.owner} does not allow calls to ${provider}`, place, help)] : [];
  }

  allowsOp(name: string): boolean {
    return this.#layers.every(({ policy }) => policy.ops?.includes(name) ?? true);
  }

  get allowsSql(): boolean {
    return this.#layers.every(({ policy }) => policy.sql);
  }

  /** The rows that a model may be shown, given the default for such a model. */
  samples(fallback: number): number {
    return Math.min(...this.#layers.map(({ policy }) => policy.samples ?? fallback));
  }

  /** The programs that every policy allows. */
  get commands(): string[] {
    return this.declared.commands.filter((name) => this.#layers.every(({ policy }) => policy.commands.includes(name)));
  }

  /** `what` is such as "a sql task". */
  refuseSql(what: string, place: SourceLocation): Diagnostic[] {
    const layer = this.#layers.find(({ policy }) => !policy.sql);
    return layer
      ? [
          error(
            'policy-denied',
            `${layer.owner} does not allow ${what}`,
            place,
            'it has sql: false; use ops and the other assertions',
          ),
        ]
      : [];
  }
}
