import type { Format } from '../plan/plan.js';
import { csvReader } from './csv/reader.js';
import { csvWriter } from './csv/writer.js';
import { duckdbReader } from './duckdb.js';
import type { InputFile, Reader, Writer } from './format.js';
import { jsonReader } from './json/reader.js';
import { jsonWriter } from './json/writer.js';
import { parquetReader, parquetWriter } from './parquet.js';
import { postgresReader } from './postgres/reader.js';

export async function readerFor({ format }: InputFile): Promise<Reader> {
  if (format === 'xlsx') return (await import('./sheets/reader.js')).sheetReader;
  return {
    csv: csvReader,
    tsv: csvReader,
    json: jsonReader,
    jsonl: jsonReader,
    parquet: parquetReader,
    duckdb: duckdbReader,
    postgres: postgresReader,
  }[format];
}

/** The formats whose file holds one table. */
export const WRITERS: Readonly<Partial<Record<Format, Writer>>> = {
  csv: csvWriter,
  tsv: csvWriter,
  json: jsonWriter,
  jsonl: jsonWriter,
  parquet: parquetWriter,
};
