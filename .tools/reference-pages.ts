import { CODES } from '../runtime/diagnostics/codes.js';
import type { Term } from '../runtime/spec/choice.js';
import type { JsonSchema } from '../runtime/spec/shape.js';

const NOTICE = '<!-- Made from the source by `npm run generate`. -->';

const page = (title: string, blocks: readonly string[]): string =>
  `${[NOTICE, `# ${title}`, ...blocks.filter(Boolean)].join('\n\n')}\n`;

function table(heading: readonly string[], rows: readonly (readonly string[])[]): string {
  return [heading, heading.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |`).join('\n');
}

/** The mapping among a schema's alternative forms. */
function mappingIn(schema: JsonSchema | undefined): JsonSchema | undefined {
  if (typeof schema !== 'object' || schema.properties) return schema;
  return [schema.then, schema.else, schema.additionalProperties]
    .map((each) => mappingIn(each as JsonSchema | undefined))
    .find((each) => each?.properties);
}

function keysTable(schema: JsonSchema | undefined): string {
  const { properties, required = [] } = mappingIn(schema) ?? {};
  if (!properties) return '';
  const rows = Object.entries(properties).map(([key, { description = '', enum: choices }]) => {
    const among = Array.isArray(choices) ? ` One of ${choices.map((choice) => `\`${choice}\``).join(', ')}.` : '';
    return [`\`${key}\`${required.includes(key) ? ' (required)' : ''}`, description + among];
  });
  return table(['Key', 'Meaning'], rows);
}

export function termsPage(
  title: string,
  introduction: string,
  terms: readonly (Term & { details?: string; example: string })[],
): string {
  const index = table(
    ['Name', 'What it does'],
    terms.map(({ name, summary }) => [`[\`${name}\`](#${name})`, summary]),
  );
  const sections = terms.flatMap(({ name, summary, details = '', example, shape }) => [
    `## ${name}`,
    `${summary} ${details}`.trim(),
    `\`\`\`yaml\n- ${name}: ${example}\n\`\`\``,
    keysTable(shape.schema),
  ]);
  return page(title, [introduction, index, ...sections]);
}

export function keysPage(pipeline: JsonSchema): string {
  const definitions = pipeline.definitions as Record<string, JsonSchema>;
  const forms = (schema: JsonSchema | undefined): Record<string, JsonSchema> =>
    schema?.then as Record<string, JsonSchema>;
  const sections: Record<string, JsonSchema | undefined> = {
    'Top level': pipeline,
    'A parameter': pipeline.properties?.params,
    'A source': forms(definitions.source).else,
    'A PostgreSQL source': definitions.source,
    'A task': definitions.task,
    'An output': forms(definitions.output).else,
    'A PostgreSQL output': definitions.output,
    'An example': definitions.example,
    Model: pipeline.properties?.model,
    Policy: definitions.policy,
    Budget: pipeline.properties?.budget,
  };
  const introduction = 'Every key of a pipeline file. [Pipelines](pipelines.md) explains how they fit together.';
  return page('Keys', [
    introduction,
    ...Object.entries(sections).flatMap(([title, schema]) => [`## ${title}`, keysTable(schema)]),
  ]);
}

export function codesPage(): string {
  const introduction =
    'Every diagnostic has one of these codes, which stay the same from release to release. The exit code is the one that\nit gives as an error; warnings never change the exit code.';
  return page('Error codes', [
    introduction,
    table(
      ['Code', 'Exit', 'Meaning'],
      Object.entries(CODES).map(([code, [exit, meaning]]) => [`\`${code}\``, String(exit), meaning]),
    ),
  ]);
}
