import type { Format } from '../plan/plan.js';
import { csvReader } from './csv/reader.js';
import { csvWriter } from './csv/writer.js';
import type { Reader, Writer } from './format.js';
import { jsonReader } from './json/reader.js';
import { jsonWriter } from './json/writer.js';
import { parquetReader, parquetWriter } from './parquet.js';

export const FORMATS: Readonly<Record<Format, { readonly reader: Reader; readonly writer: Writer }>> = {
  csv: { reader: csvReader, writer: csvWriter },
  tsv: { reader: csvReader, writer: csvWriter },
  json: { reader: jsonReader, writer: jsonWriter },
  jsonl: { reader: jsonReader, writer: jsonWriter },
  parquet: { reader: parquetReader, writer: parquetWriter },
};
