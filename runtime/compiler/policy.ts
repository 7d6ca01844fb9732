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
  const texts = (fields: readonly SpecString[] | undefined): string[] | undefined => fields?.map((field) => field.text);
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
    for (const field of [...(own?.ops ?? []), ...(organisation?.spec.ops ?? [])]) {
      if (allOps.includes(field.text)) continue;
      diagnostics.push(
        error('invalid-value', `there is no op ${quoted(field.text)}`, field.place, suggest(field.text, allOps, 'ops')),
      );
    }
    if (!outer) return;
    const { ops, commands } = outer.policy;
    const beyond = [
      ...(own?.ops ?? []).filter((field) => ops && !ops.includes(field.text)),
      ...(own?.commands ?? []).filter((field) => !commands.includes(field.text)),
    ];
    for (const field of beyond) {
      const help = "a pipeline can only narrow the organisation's policy; remove it";
      diagnostics.push(warning('policy-narrowed', `${outer.owner} does not allow ${field.text}`, field.place, help));
    }
  }

  /** An error from the first policy that does not allow `what`, if there is one. */
  #refuse(
    what: string,
    place: SourceLocation,
    allows: (policy: Policy) => boolean | undefined,
    help: (policy: Policy) => string,
  ): Diagnostic[] {
    const layer = this.#layers.find(({ policy }) => !allows(policy));
    return layer ? [error('policy-denied', `${layer.owner} does not allow ${what}`, place, help(layer.policy))] : [];
  }

  refuseOp({ text, place }: SpecString): Diagnostic[] {
    const help = ({ ops = [] }: Policy): string => `its ops are: ${listed(ops, 24) || 'none'}`;
    return this.#refuse(`the op ${text}`, place, ({ ops }) => !ops || ops.includes(text), help);
  }

  refuseCommand({ text, place }: Pick<SpecString, 'text' | 'place'>): Diagnostic[] {
    const help = (policy: Policy): string =>
      policy === this.declared
        ? `to allow it, add policy: { commands: [${[...policy.commands, text].join(', ')}] }`
        : `its commands are: ${listed(policy.commands) || 'none'}`;
    return this.#refuse(`the command ${text}`, place, ({ commands }) => commands.includes(text), help);
  }

  refuseNetwork(place: SourceLocation): Diagnostic[] {
    const help = (): string => 'it needs network: true';
    return this.#refuse('the network', place, ({ network }) => network, help);
  }

  refuseModels(provider: string, place: SourceLocation): Diagnostic[] {
    const help = ({ models = [] }: Policy): string => `it needs models: [${[...models, provider].join(', ')}]`;
    return this.#refuse(`calls to ${provider}`, place, ({ models }) => models?.includes(provider), help);
  }

  /** `what` is such as "a sql task". */
  refuseSql(what: string, place: SourceLocation): Diagnostic[] {
    const help = (): string => 'it has sql: false; use ops and the other assertions';
    return this.#refuse(what, place, ({ sql }) => sql, help);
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
}
