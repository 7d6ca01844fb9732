import { collect, type Diagnostic, error, fail } from '../diagnostics/diagnostic.js';
import { listed, quoted, suggest } from '../diagnostics/wording.js';
import { DATE_SPELLINGS, NUMBER_SPELLINGS, readValue, trimValue } from '../formats/spelling/spelling.js';
import { findNamed } from '../plan/names.js';
import type { Param, ParamValues, SourceLocation } from '../plan/plan.js';
import type { Named, ParamSpec } from '../spec/pipeline.js';
import type { SpecString } from '../spec/spec-string.js';
import type { Connection } from '../sql/connection.js';
import { familyOf, isNumeric, typeName } from '../sql/types.js';
import { apparentType, exampleOf, fitTexts, fitValues, resolveType } from './values.js';

export interface DeclaredParam extends Param {
  /** Absent where the parameter is required. */
  readonly fallback?: { readonly value: string | null };
  readonly choices?: readonly string[];
  readonly place: SourceLocation;
}

/** A number or date as people type it, if every spelling that fits it gives one value. */
async function parseLoosely(connection: Connection, text: string, type: string): Promise<string | undefined> {
  const isDate = familyOf(type) === 'temporal';
  if (!isDate && !isNumeric(type)) return (await fitTexts(connection, [text.trim()], type))[0];
  if (isDate && !/\d{4}/.test(text)) return undefined;
  const values = (isDate ? DATE_SPELLINGS : NUMBER_SPELLINGS).flatMap(
    (spelling) => readValue(trimValue(text), spelling) ?? [],
  );
  const texts = values.filter(({ currency }) => !currency).map(({ plain }) => plain);
  // 1,500 is ambiguous for an integer too, though only one reading fits.
  const readings = isDate && texts.length > 0 ? await fitTexts(connection, texts, type) : texts;
  const [only, other] = new Set(readings.filter((each) => each !== undefined));
  return only === undefined || other !== undefined ? undefined : (await fitTexts(connection, [only], type))[0];
}

/** A value as DuckDB prints it, once it is known to fit the parameter. */
export async function acceptValue(
  connection: Connection,
  param: DeclaredParam,
  text: string,
  place: SourceLocation,
): Promise<string> {
  const [plain] = await fitTexts(connection, [text], param.type);
  const value = plain ?? (await parseLoosely(connection, text, param.type));
  if (value === undefined) {
    const message = `parameter ${param.name} is ${typeName(param.type)}, which ${quoted(text)} is not`;
    fail('invalid-param', message, place, `give ${exampleOf(param.type)}`);
  }
  if (param.choices && !param.choices.includes(value)) {
    fail(
      'invalid-param',
      `parameter ${param.name} cannot be ${quoted(text)}`,
      place,
      `the choices are ${listed(param.choices, 24)}`,
    );
  }
  return value;
}

async function declare(connection: Connection, name: SpecString, spec: ParamSpec): Promise<DeclaredParam> {
  const given = spec.default?.scalar.value === null ? undefined : spec.default;
  const type = spec.type
    ? await resolveType(connection, spec.type.text, spec.type.place)
    : apparentType(spec.enum ?? (given ? [given] : []));
  const choices = spec.enum && (await fitValues(connection, spec.enum, type, `parameter ${name.text}`));
  const param: DeclaredParam = { name: name.text, type, description: spec.description, choices, place: name.place };
  if (!spec.default) return param;
  return {
    ...param,
    fallback: { value: given ? await acceptValue(connection, param, given.text, given.place) : null },
  };
}

/** A placeholder value with which SQL is checked. It must not be null, which DuckDB folds away. */
function placeholderValue({ type, choices }: DeclaredParam): string | null {
  if (choices?.[0] !== undefined) return choices[0];
  if (isNumeric(type)) return '0';
  if (familyOf(type) === 'temporal') return '2000-01-01';
  return { VARCHAR: 'day', BOOLEAN: 'true', INTERVAL: '1 day' }[type] ?? null;
}

export interface Params extends ParamValues {
  readonly declared: readonly DeclaredParam[];
}

export async function resolveParams(
  connection: Connection,
  specs: readonly Named<ParamSpec>[],
  given: Readonly<Record<string, string>>,
  diagnostics: Diagnostic[],
): Promise<Params | undefined> {
  const declared: DeclaredParam[] = [];
  for (const { name, spec } of specs) {
    const param = spec && (await collect(diagnostics, () => declare(connection, name, spec)));
    if (param) declared.push(param);
  }
  if (declared.length < specs.length) return undefined;

  const values = new Map(declared.map((param) => [param, param.fallback?.value]));
  for (const [name, text] of Object.entries(given)) {
    const param = findNamed(declared, name);
    if (param) {
      const value = await collect(diagnostics, () => acceptValue(connection, param, text, param.place));
      values.set(param, value ?? placeholderValue(param));
    } else {
      const help = suggest(name, declared, 'parameters');
      diagnostics.push(error('unknown-param', `--param ${name}: the pipeline has no such parameter`, help));
    }
  }
  return {
    declared,
    variables: [...values].map(([param, value]) => ({
      name: param.name,
      type: param.type,
      value: value === undefined ? placeholderValue(param) : value,
    })),
    unset: declared.filter((param) => values.get(param) === undefined).map((param) => param.name),
  };
}

export function missingParam({ name, type, place }: DeclaredParam): Diagnostic {
  return error(
    'missing-param',
    `parameter ${name} has no value`,
    place,
    `pass --param ${name}=<${typeName(type)}>, or give it a default`,
  );
}
