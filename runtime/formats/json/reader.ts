import { quoted } from '../../diagnostics/wording.js';
import { findNamed } from '../../plan/names.js';
import type { ReadOptions } from '../../plan/plan.js';
import { type Connection, firstRow } from '../../sql/connection.js';
import { type Conversion, convert, survivesDouble } from '../../sql/exact-cast.js';
import { filePath, literal, literalList } from '../../sql/quote.js';
import { parseType, printType, type TypeTree } from '../../sql/types.js';
import { evidentEncoding } from '../../util/encoding.js';
import { required } from '../../util/required.js';
import { compressionOf, firstChunkOf } from '../bytes.js';
import { encodingOf, textOf, UTF8 } from '../decode.js';
import { withoutExtraFields } from '../fields.js';
import { type Finding, failSource, type InputFile, type Note, type Profile, type Reader, rawName } from '../format.js';
import { KIND, kindOf, NUMBER_KINDS, TIME_KINDS } from '../kinds.js';
import { inMib, READ_LIMITS } from '../limits.js';
import { normalizedCopy } from '../normalized-copy.js';
import { withReadings } from '../spelling/readings.js';
import type { JsonLayout } from './layout.js';
import { rowsKeyOf } from './rows-key.js';
import { type JsonShape, mergeShapes, parseStructure, typeOfShape } from './shape.js';
import { outlineOf } from './text.js';

/** Starts a string that was a number in the file. It is a noncharacter, set aside by Unicode for such use. */
const MARK = '\uFDD0';

/** A column cannot have an empty name. */
const EMPTY_KEY = '(empty)';

const isLossy = (number: string): string =>
  `CASE WHEN regexp_matches(${number}, '[.eE]') THEN NOT ${survivesDouble(number)} ELSE TRY_CAST(${number} AS BIGINT) IS NULL END`;
const isWide = (number: string): string => `regexp_full_match(${number}, '-?[0-9]{16,}')`;

/** DuckDB's parser makes a double of a long number, so those that `chosen` picks become marked strings first. */
function marking(json: string, chosen: (number: string) => string): string {
  const pieces = `regexp_extract_all(${json}, ${literal(String.raw`(?s)"(?:[^"\\]|\\.)*"|-?[0-9][0-9.eE+-]*|[^"0-9-]+|.`)})`;
  const marked = `CASE WHEN NOT regexp_matches(piece, '^-?[0-9]') THEN piece WHEN ${chosen('piece')} THEN '"${MARK}' || piece || '"' ELSE piece END`;
  return `CASE WHEN regexp_matches(${json}, '[0-9][0-9.]{15}|[0-9][eE][+-]?[0-9]{3}')
    THEN array_to_string(list_transform(${pieces}, lambda piece: ${marked}), '') ELSE ${json} END`;
}

const pointerTo = (key: string): string => `/${key.replaceAll('~', '~0').replaceAll('/', '~1')}`;

async function recordsOf(file: InputFile, { encoding, isCopied, objectBytes, rowsKey }: JsonLayout): Promise<string> {
  const plain = isCopied ? await normalizedCopy(file, () => textOf(file, encoding)) : file;
  const layout = file.format === 'jsonl' ? 'newline_delimited' : 'auto';
  const records = `SELECT ${marking('json::VARCHAR', isLossy)} AS record FROM read_json_objects(${filePath(plain.path)}, format = '${layout}',
    hive_partitioning = false, maximum_object_size = ${objectBytes}, ${compressionOf(plain)})`;
  if (!rowsKey) return records;
  return `SELECT unnest(json_extract(json_extract(record, ${literal(rowsKey.map(pointerTo).join(''))}), '$[*]'))::VARCHAR AS record FROM (${records})`;
}

async function layoutOf(
  connection: Connection,
  file: InputFile,
  options: ReadOptions,
  notes: Note[],
): Promise<JsonLayout> {
  const encoding = await encodingOf(file, options.encoding, 'thorough', notes);
  const { isOneObject, isEmpty, length } = await outlineOf(file, encoding);
  if (isEmpty && file.format === 'json') failSource(`${file.shown} is empty`, 'a file with no rows holds []');
  const isMarked = evidentEncoding(await firstChunkOf(file)) !== undefined;
  const isDocument = isOneObject && file.format === 'json';
  if (isDocument && length > READ_LIMITS.jsonDocumentBytes)
    failSource(
      `${file.shown} is one object of more than ${inMib(READ_LIMITS.jsonDocumentBytes)}`,
      'export its rows as an array, or as JSON Lines',
    );
  const objectBytes = Math.max(READ_LIMITS.jsonRowBytes, isDocument ? 3 * length : 0);
  const layout = { encoding, isCopied: isMarked || encoding !== UTF8, objectBytes };
  if (!isDocument && options.rows !== undefined && options.rows !== '.')
    failSource(
      `${file.shown} is not one object, so it has no key ${quoted(options.rows)}`,
      'remove rows from the source',
    );
  if (!isDocument) return layout;
  const document = await shapeOf(connection, file, await recordsOf(file, layout));
  return { ...layout, rowsKey: rowsKeyOf(file, document, options.rows, notes) };
}

const pointersOf = (names: readonly string[]): string => literalList(names.map(pointerTo));

async function shapeOf(connection: Connection, file: InputFile, records: string): Promise<JsonShape> {
  const structures = await connection.rows(
    `SELECT json_structure(record)::VARCHAR, CASE WHEN regexp_matches(record, '[0-9]{16}') THEN json_structure(${marking('record', isWide)})::VARCHAR END,
       min(position) AS first, bool_and(json_type(record) = 'OBJECT')
     FROM (SELECT record, row_number() OVER () AS position FROM (${records})) GROUP BY 1, 2 ORDER BY first`,
  );
  let shape: JsonShape = { leaves: [] };
  for (const [plain, wide, position, areObjects] of structures) {
    if (!areObjects)
      failSource(
        `${file.shown} holds rows that are not objects, from about row ${position}`,
        'each row must be an object such as {"id": 1}',
      );
    shape = mergeShapes(shape, parseStructure(String(plain), 'types'));
    if (wide !== null) shape = mergeShapes(shape, parseStructure(String(wide), 'wide'));
  }
  return shape;
}

/** A JSON string is never taken for a number or a boolean, but JSON has no other way to write a date. */
async function kindsOf(connection: Connection, records: string, names: readonly string[]): Promise<number[]> {
  const each = names.map(
    (_, index) =>
      `types[${index + 1}] AS type${index}, texts[${index + 1}] AS text${index}, ltrim(texts[${index + 1}], '${MARK}') AS bare${index}`,
  );
  const kindAt = (index: number): string =>
    `CASE WHEN text${index} IS NULL OR type${index} IN ('OBJECT', 'ARRAY') THEN 0 WHEN type${index} = 'BOOLEAN' THEN ${KIND.boolean}
      WHEN type${index} = 'VARCHAR' AND text${index} = bare${index} THEN ${kindOf(`text${index}`, TIME_KINDS)} ELSE ${kindOf(`bare${index}`, NUMBER_KINDS)} END`;
  const kinds = names.map((_, index) => `bit_or(${kindAt(index)})`);
  const pointers = pointersOf(names);
  const values = `SELECT json_type(record, ${pointers}) AS types, json_extract_string(record, ${pointers}) AS texts FROM (${records})`;
  return (
    await firstRow(connection, `SELECT ${kinds.join(', ')} FROM (SELECT ${each.join(', ')} FROM (${values}))`)
  ).map(Number);
}

/** A type as `from_json` takes it. */
function structureOf(tree: TypeTree): string {
  if (tree.kind === 'list') return `[${structureOf(tree.item)}]`;
  if (tree.kind !== 'struct') return JSON.stringify(tree.kind === 'leaf' ? tree.name : 'JSON');
  return `{${tree.fields.map(({ name, type }) => `${JSON.stringify(name)}:${structureOf(type)}`).join(',')}}`;
}

export const jsonReader: Reader = {
  async profile(connection, file, options, known): Promise<Profile> {
    const notes: Note[] = [];
    const layout = await layoutOf(connection, file, options, notes);
    const records = await recordsOf(file, layout);
    const fields = (await shapeOf(connection, file, records)).fields ?? [];
    if (fields.length > READ_LIMITS.columns)
      failSource(
        `${file.shown} has ${fields.length} keys, and the limit is ${READ_LIMITS.columns}`,
        'its rows must be objects with the same keys',
      );
    const names = fields.map(([name]) => name);
    const json = { ...layout, keys: names };
    const kinds =
      names.length > 0 && (!known.only || options.dateFormat) ? await kindsOf(connection, records, names) : [];
    const findings = fields.map(([name, shape], index): Finding => {
      const nests = shape.item || shape.fields || shape.leaves.includes('mixed');
      return { name: name || EMPTY_KEY, position: index, kinds: kinds[index], shape: nests ? shape : undefined };
    });
    if (options.dateFormat === undefined || names.length === 0) return { findings, notes, json };
    // JSON has numbers of its own, and a string is taken for a date in another spelling only where date_format says so.
    const sampled = findings.map((finding) => ({
      finding,
      sample: [],
      type: findNamed(known.typed, finding.name)?.type ?? (known.only ? 'VARCHAR' : undefined),
    }));
    const relation = await this.relation(connection, file, { findings, json });
    const read = await withReadings(connection, relation, sampled, options, 'point');
    const declared = read.map((finding) => ({
      ...finding,
      readings: finding.readings?.filter(({ spelling }) => spelling === options.dateFormat),
    }));
    return { findings: declared, notes, json };
  },

  async relation(_connection, file, { findings, json }): Promise<string> {
    const records = await recordsOf(file, required(json, 'the layout of a JSON file'));
    const texts = `json_extract_string(record, ${pointersOf(json?.keys ?? [])})`;
    const columns = findings.map((_, index) => `replace(texts[${index + 1}], '${MARK}', '') AS ${rawName(index)}`);
    return findings.length > 0
      ? `SELECT ${columns.join(', ')} FROM (SELECT ${texts} AS texts FROM (${records}))`
      : records;
  },

  convert(sql, { shape }, type): Conversion {
    const tree = parseType(type);
    if (!shape || (tree.kind !== 'list' && tree.kind !== 'struct')) return convert(sql, 'VARCHAR', type);
    const read = (as: TypeTree): string => `from_json(${sql}, ${literal(structureOf(as))})`;
    const own = printType(withoutExtraFields(parseType(typeOfShape(shape)), tree));
    if (own === type) return { value: read(tree) };
    // Nothing was lost if the value converts back to what the file holds.
    return {
      value: read(tree),
      fits: `${read(parseType(own))} IS NOT DISTINCT FROM from_json(to_json(${read(tree)}), ${literal(structureOf(parseType(own)))})`,
    };
  },

  explain(file, problem): never {
    const detail = problem.summary
      .replace(/ in file ".*?"/, '')
      .replace(/\. (Try|Did).*/, '')
      .trim();
    const help = file.format === 'jsonl' ? 'each line must be one JSON object' : 'it must be an array of objects';
    return failSource(`cannot read ${file.shown}: ${detail}`, help);
  },
};
