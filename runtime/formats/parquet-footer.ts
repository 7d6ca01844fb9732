// Reads a Parquet file's footer. Asking DuckDB takes several queries a file, and a lake has thousands of files.
import { closeSync, fstatSync, openSync, readSync } from 'node:fs';

/** A column of simple values. A nested column has several. */
export interface Leaf {
  readonly name: string;
  readonly digits: number;
  /** DuckDB keeps nanoseconds only where they have no zone, and are not in Impala's old INT96. */
  readonly losesNanos: boolean;
  readonly isNull: boolean;
}

export interface Footer {
  /** Equal for two files to which DuckDB gives the same columns. */
  readonly schema: string;
  readonly rows: number;
  readonly leaves: readonly Leaf[];
  /** A compression that DuckDB lacks. */
  readonly unknownCodec?: string;
}

type Value = boolean | number | string | undefined | readonly Value[];

/** Decodes Thrift's compact protocol. A struct is a list of its fields, each at the index of its id. */
function decode(bytes: Buffer): Value {
  let at = 0;
  const byte = (): number => bytes.readUInt8(at++);
  const unsigned = (): number => {
    for (let [total, weight] = [0, 1]; ; weight *= 128) {
      const next = byte();
      total += (next & 127) * weight;
      if (next < 128) return total;
    }
  };
  const signed = (): number => {
    const zigzag = unsigned();
    return zigzag % 2 === 0 ? zigzag / 2 : -(zigzag + 1) / 2;
  };
  const take = (length: number): string => {
    at += length;
    return bytes.toString('utf8', at - length, at);
  };
  const list = (): Value[] => {
    const header = byte();
    const items: Value[] = [];
    for (let left = header >> 4 === 15 ? unsigned() : header >> 4; left > 0; left--) items.push(value(header & 15));
    return items;
  };
  const struct = (): Value[] => {
    const fields: Value[] = [];
    for (let [id, header] = [0, byte()]; header !== 0; header = byte()) {
      id = header >> 4 === 0 ? signed() : id + (header >> 4);
      // The type of a boolean field is its value.
      fields[id] = (header & 15) <= 2 ? (header & 15) === 1 : value(header & 15);
    }
    return fields;
  };
  const value = (type: number): Value => {
    if (at >= bytes.length || type === 0 || type === 11 || type > 12) throw new RangeError('the footer is damaged');
    if (type <= 3) return byte();
    if (type <= 6) return signed();
    if (type <= 8) return take(type === 7 ? 8 : unsigned());
    return type === 12 ? struct() : list();
  };
  return struct();
}

const listOf = (value: Value): readonly Value[] => (Array.isArray(value) ? value : []);
const get = (value: Value, ...ids: number[]): Value => ids.reduce((outer, id) => listOf(outer)[id], value);

// The ids of parquet.thrift.
const FILE = { schema: 2, rowGroups: 4, properties: 5 };
const ELEMENT = { type: 1, name: 4, children: 5, precision: 8, logicalType: 10 };
const LOGICAL = { time: 7, timestamp: 8, null: 11 };
const TIME = { isUtc: 1, unit: 2, nanos: 3 };
const GROUP = { chunks: 1, rows: 3 };
const CHUNK = { details: 3, path: 3, codec: 4, values: 5, statistics: 12, nulls: 3 };
const INT96 = 3;
const UNKNOWN_CODECS: Readonly<Record<number, string>> = { 3: 'LZO', 5: "Hadoop's LZ4" };

/** `chunks` are the leaf's parts in each row group. */
function leafOf(element: Value, chunks: readonly Value[]): Leaf {
  const logical = get(element, ELEMENT.logicalType);
  const time = get(logical, LOGICAL.timestamp) ?? get(logical, LOGICAL.time);
  const isZonedNanos = get(time, TIME.isUtc) === true && get(time, TIME.unit, TIME.nanos) !== undefined;
  const isNull =
    get(logical, LOGICAL.null) !== undefined ||
    chunks.every((chunk) => get(chunk, CHUNK.statistics, CHUNK.nulls) === get(chunk, CHUNK.values));
  return {
    name: listOf(get(chunks[0], CHUNK.path)).join('.') || String(get(element, ELEMENT.name)),
    digits: Number(get(element, ELEMENT.precision) ?? 0),
    losesNanos: !isNull && (isZonedNanos || get(element, ELEMENT.type) === INT96),
    isNull,
  };
}

function footerBytes(path: string): Buffer {
  const file = openSync(path, 'r');
  try {
    const { size } = fstatSync(file);
    const before = (end: number, length: number): Buffer => {
      if (length > end) throw new RangeError('the file is too short');
      const bytes = Buffer.alloc(length);
      readSync(file, bytes, 0, length, end - length);
      return bytes;
    };
    const tail = before(size, 8);
    if (tail.toString('latin1', 4) !== 'PAR1') throw new RangeError('the file does not end as Parquet does');
    return before(size - 8, tail.readUInt32LE());
  } finally {
    closeSync(file);
  }
}

/** Throws where the file has no footer that can be read. */
export function readFooter(path: string): Footer {
  const file = decode(footerBytes(path));
  const elements = listOf(get(file, FILE.schema));
  const groups = listOf(get(file, FILE.rowGroups));
  const details = groups.map((group) => listOf(get(group, GROUP.chunks)).map((chunk) => get(chunk, CHUNK.details)));
  const geometry = listOf(get(file, FILE.properties)).find((pair) => get(pair, 1) === 'geo');
  return {
    schema: JSON.stringify([elements, geometry]),
    rows: groups.reduce<number>((total, group) => total + Number(get(group, GROUP.rows)), 0),
    leaves: elements
      .slice(1)
      .filter((element) => !get(element, ELEMENT.children))
      .map((element, index) =>
        leafOf(
          element,
          details.map((chunks) => chunks[index]),
        ),
      ),
    unknownCodec: details
      .flat()
      .map((chunk) => UNKNOWN_CODECS[Number(get(chunk, CHUNK.codec))])
      .find(Boolean),
  };
}
