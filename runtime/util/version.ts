import manifest from '../../package.json' with { type: 'json' };

/** A digest of the source, which the bundler fills in. */
declare const FORGE_BUILD: string | undefined;

export const VERSION: string = manifest.version;

export const DUCKDB: string = manifest.dependencies['@duckdb/node-api'];

/** All of forge that could change a result. Nothing cached by another engine is reused. */
export const ENGINE = `${VERSION} ${typeof FORGE_BUILD === 'string' ? FORGE_BUILD : 'source'} duckdb ${DUCKDB}`;
