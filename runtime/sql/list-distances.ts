// Read from Parquet, a null or empty list leaves a null among the items of its batch, and DuckDB's
// distance functions refuse the whole batch for it. A slice has only the items that belong to a list.

const FUNCTIONS = [
  'list_distance',
  'list_cosine_distance',
  'list_cosine_similarity',
  'list_dot_product',
  'list_inner_product',
  'list_negative_dot_product',
  'list_negative_inner_product',
  '<->',
  '<=>',
];

/** Macros that shadow those functions. The last form is for text that DuckDB reads as a list. */
export const LIST_DISTANCE_MACROS: readonly string[] = FUNCTIONS.map((name) => {
  const sliced = ['FLOAT[]', 'DOUBLE[]'].map((type) => `(a ${type}, b ${type}) AS system.main."${name}"(a[:], b[:])`);
  const forms = [...sliced, `(a, b) AS system.main."${name}"(a, b)`];
  return `CREATE OR REPLACE TEMP MACRO "${name}"${forms.join(', ')}`;
});
