// Handlebars in paths, arguments and environment values: strict, and with no escaping.
import { fail } from '../diagnostics/diagnostic.js';
import { suggest } from '../diagnostics/wording.js';
import type { ParamValues, PathTemplate } from '../plan/plan.js';

interface TemplateValues extends ParamValues {
  /** For a command: the file of each input. */
  readonly inputs?: readonly (readonly [name: string, path: string])[];
}

interface Filled {
  readonly text: string;
  /** The parameters that it used. */
  readonly used: readonly string[];
}

export async function fill(
  { text, item, place }: PathTemplate,
  { variables, unset, inputs = [] }: TemplateValues,
): Promise<Filled> {
  if (!text.includes('{{')) return { text, used: [] };
  const { default: Handlebars } = await import('handlebars');
  const used = new Set<string>();
  const params = {};
  for (const { name, value } of variables) {
    const get = (): string => {
      used.add(name);
      return value ?? '';
    };
    Object.defineProperty(params, name, { get, enumerable: true });
  }
  const shorthands = { ...(item === undefined ? {} : { item }), ...(inputs[0] ? { input: inputs[0][1] } : {}) };
  let filled: string;
  try {
    const options = { strict: true, noEscape: true };
    filled = Handlebars.compile(text, options)(
      { params, inputs: Object.fromEntries(inputs), ...shorthands },
      { helpers: { log: () => '' } },
    );
  } catch (thrown) {
    const name = /^"(.*?)" not defined/.exec((thrown as Error).message)?.[1];
    if (name === undefined)
      fail(
        'template-invalid',
        'the {{…}} here is not valid',
        place,
        'write {{params.name}}, or \\{{ for the braces themselves',
      );
    const known = [
      ...variables.map((each) => `params.${each.name}`),
      ...inputs.map(([table]) => `inputs.${table}`),
      ...Object.keys(shorthands),
    ];
    const written = /\b(params|inputs)\.\[?$/.exec(text.slice(0, text.lastIndexOf(name)))?.[1] ?? 'params';
    const help =
      name === 'item' ? '{{item}} exists only in a task with for_each' : suggest(`${written}.${name}`, known, 'names');
    return fail(
      'template-invalid',
      `there is no ${JSON.stringify(name)} to fill in here`,
      place,
      written === 'inputs' ? `an input must be listed under from; ${help}` : help,
    );
  }
  if (filled.includes('[object Object]') && !text.includes('[object Object]'))
    fail('template-invalid', 'the {{…}} here names no single value', place, 'write {{params.name}}');
  const missing = unset.find((name) => used.has(name));
  if (missing)
    fail(
      'missing-param',
      `parameter ${missing} has no value, and it is needed here`,
      place,
      `pass --param ${missing}=…`,
    );
  return { text: filled, used: [...used] };
}
