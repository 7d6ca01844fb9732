import { quoted } from '../../diagnostics/wording.js';
import { findNamed, foldName } from '../../plan/names.js';
import type { ReadOptions } from '../../plan/plan.js';
import type { Connection } from '../../sql/connection.js';
import { type Conversion, convert } from '../../sql/exact-cast.js';
import { filePath, ident, idents, literal, literalList } from '../../sql/quote.js';
import { parseType, type TypeTree } from '../../sql/types.js';
import { groupBy } from '../../util/maps.js';
import { required } from '../../util/required.js';
import { encodingOf, failUndecodable, UTF8 } from '../decode.js';
import { withoutExtraFields } from '../fields.js';
import {
  type Finding,
  failSource,
  type InputFile,
  type KnownColumns,
  type Note,
  type PlainTypes,
  type Profile,
  pinnedLayout,
  type Reader,
  rawName,
} from '../format.js';
import { KIND } from '../kinds.js';
import { utf8Copy } from '../utf8-copy.js';
import { withDateFormat } from './date-format.js';
import { hasColumnKeys, type JsonLayout } from './layout.js';
import { readableRows } from './rows-copy.js';
import { scanFile } from './scan.js';
import { holds, typeOfShape } from './shape.js';

/** A column cannot have an empty name. */
const EMPTY_KEY = '(empty)';

/** DuckDB's buffers are twice its longest row, and small ones are quicker to fill. */
const MIN_ROW_BYTES = 1024 * 1024;

const layoutIn = ({ json }: Profile): JsonLayout => required(json, 'the layout of a JSON file');

/** A file that starts as UTF-8 is taken for that, until the scan finds otherwise. */
async function layoutOf(
  connection: Connection,
  file: InputFile,
  options: ReadOptions,
  known: KnownColumns,
): Promise<[JsonLayout, Note[]]> {
  for (const mode of ['quick', 'thorough'] as const) {
    const notes: Note[] = [];
    const encoding = await encodingOf(file, options.encoding, mode, notes, pinnedLayout(known, 'encoding'));
    const layout = await scanFile(connection, await utf8Copy(file, encoding), options, known, notes);
    if (layout) return [{ ...layout, encoding }, notes];
  }
  return failUndecodable(file, UTF8);
}

/** A program's output has the columns that are declared, so none of its keys can be renamed. */
function requireDistinctKeys(file: InputFile, { keys }: JsonLayout): void {
  const [, twin] = [...groupBy(keys, ([key]) => foldName(key)).values()].find((same) => same.length > 1) ?? [];
  if (twin) failSource(`${file.shown} has keys that differ only in case: ${quoted(twin[0])}`, 'spell the key one way');
}

/** `rows` holds the arguments that tell DuckDB where the rows are. */
function selectColumns(rows: string, { keys }: JsonLayout, plain: PlainTypes | undefined): string {
  const columns = keys.map(([key, { kinds = 0 }], position) => {
    const name = rawName(position);
    // As text, a fraction is spelt as JSON spells it.
    const isPrinted = !plain?.has(position) && kinds & KIND.float;
    const type = plain?.get(position) ?? (isPrinted ? 'JSON' : 'VARCHAR');
    return { name, entry: `${ident(key)}: ${literal(type)}`, item: isPrinted ? `${name} ->> '$' AS ${name}` : name };
  });
  const from = `read_json(${rows}, records = true, columns = {${columns.map(({ entry }) => entry).join(', ')}})`;
  return `SELECT ${columns.map(({ item }) => item).join(', ')}, file_index FROM ${from} AS file(${idents(columns)})`;
}

function selectTexts(rows: string, { keys }: JsonLayout): string {
  if (keys.length === 0) return `SELECT json FROM read_json_objects(${rows})`;
  const pointers = literalList(keys.map(([key]) => `/${key.replaceAll('~', '~0').replaceAll('/', '~1')}`));
  const items = keys.map((_, position) => `texts[${position + 1}] AS ${rawName(position)}`);
  return `SELECT ${items.join(', ')} FROM (SELECT json_extract_string(json, ${pointers}) AS texts FROM read_json_objects(${rows}))`;
}

/** A type as `from_json` takes it. */
function structureOf(tree: TypeTree): string {
  if (tree.kind === 'list') return `[${structureOf(tree.item)}]`;
  if (tree.kind !== 'struct') return JSON.stringify(tree.kind === 'leaf' ? tree.name : 'JSON');
  return `{${tree.fields.map(({ name, type }) => `${JSON.stringify(name)}:${structureOf(type)}`).join(',')}}`;
}

export const jsonReader: Reader = {
  async profile(connection, file, options, known): Promise<Profile> {
    const [json, notes] = await layoutOf(connection, file, options, known);
    if (json.repeatedKey !== undefined)
      notes.push({
        text: `an object repeats the key ${quoted(json.repeatedKey)}, and only its first value is read`,
        option: 'the keys',
      });
    if (options.exact) requireDistinctKeys(file, json);
    const isRegular = hasColumnKeys(json);
    const findings = json.keys.map(([key, shape], position): Finding => {
      const { kinds, digits, isOptional, isPlain, item, fields } = shape;
      return {
        name: key || EMPTY_KEY,
        position,
        kinds,
        digits,
        isOptional,
        isPlain: isRegular && isPlain,
        shape: item || fields ? shape : undefined,
      };
    });
    const layout = {
      encoding: options.encoding === undefined && !json.encoding.startsWith('utf') ? json.encoding : undefined,
      rows: options.rows === undefined ? json.rowsKey : undefined,
    };
    const { dateFormat } = options;
    if (dateFormat === undefined) return { findings, notes, json, layout, rows: json.rows };
    const relation = await this.relation(connection, file, { findings, json });
    const dated: Finding[] = [];
    for (const finding of findings) {
      const type = findNamed(known.typed, finding.name)?.type ?? (known.only ? 'VARCHAR' : undefined);
      dated.push(await withDateFormat(connection, relation, finding, type, dateFormat));
    }
    return { findings: dated, notes, json, layout, rows: json.rows };
  },

  async relation(_connection, file, profile, plain, others = []): Promise<string> {
    const paths: string[] = [];
    let longestRow = 0;
    for (const each of [{ file, profile }, ...others]) {
      const own = layoutIn(each.profile);
      paths.push((await readableRows(await utf8Copy({ ...each.file, signal: file.signal }, own.encoding), own)).path);
      longestRow = Math.max(longestRow, own.longestRow);
    }
    const json = layoutIn(profile);
    // A row grows where its long numbers are quoted.
    const rows = `[${paths.map(filePath).join(', ')}], format = '${json.format}', compression = 'uncompressed',
      hive_partitioning = false, maximum_object_size = ${Math.max(MIN_ROW_BYTES, Math.ceil(1.5 * longestRow))}`;
    return hasColumnKeys(json) ? selectColumns(rows, json, plain) : selectTexts(rows, json);
  },

  convert(sql, { shape }, type): Conversion {
    const tree = parseType(type);
    if (!shape || (tree.kind !== 'list' && tree.kind !== 'struct')) return convert(sql, 'VARCHAR', type);
    const read = (json: string, as: TypeTree): string => `from_json(${json}, ${literal(structureOf(as))})`;
    const value = read(sql, tree);
    if (holds(tree, shape)) return { value };
    // Nothing was lost if the value converts back to what the file holds.
    const own = withoutExtraFields(parseType(typeOfShape(shape)), tree);
    return { value, fits: `${read(sql, own)} IS NOT DISTINCT FROM ${read(`to_json(${value})`, own)}` };
  },

  explain(file, problem): never {
    const detail = problem.summary
      .replace(/ in file ".*?"/, '')
      .replace(/\. (Try|Did).*/, '')
      .trim();
    const help = file.format === 'jsonl' ? 'each line must be one JSON object' : 'it must be an array of objects';
    // The error may be in a later file of the same scan.
    const [, path = file.path] = / in file "(.*?)"/.exec(problem.summary) ?? [];
    const isOwn = path === file.path || path.startsWith(file.spare);
    return failSource(`cannot read ${isOwn ? file.shown : path}: ${detail}`, help);
  },
};
