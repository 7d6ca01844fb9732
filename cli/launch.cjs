#!/usr/bin/env node
// Starts the bundle. Compiling it costs as much as a small run, so V8's compiled code is cached for each command.
const { mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } = require('node:fs');
const { availableParallelism } = require('node:os');
const { basename, dirname, join } = require('node:path');
const { Script } = require('node:vm');
const { crc32 } = require('node:zlib');

if (!crc32) {
  console.error(`forge needs Node 20.20 or later, and this is ${process.version}`);
  process.exit(2);
}

const CHUNKS = join(__dirname, 'chunks');
const command = /^[a-z]{1,12}$/.exec(process.argv[2])?.[0] ?? 'other';

// Every running query holds a thread of Node's pool, whose size is fixed by its first use. The threads take turns, so
// each one beyond those that a run can use only makes small queries meet colder caches.
const runsOnePerCore = command === 'apply' && !process.argv.some((arg) => /^(-[a-z]*j|--jobs)/.test(arg));
process.env.UV_THREADPOOL_SIZE ??= String(runsOnePerCore ? Math.min(20, availableParallelism() + 1) : 20);

const CACHE_FILE = join(__dirname, 'compiled', `${process.versions.v8}-${process.arch}-${command}`);

/** The cache file is a line of JSON with each chunk's name, checksum and length, and then their code. */
function readCache() {
  const cache = new Map();
  try {
    const bytes = readFileSync(CACHE_FILE);
    let at = bytes.indexOf('\n') + 1;
    for (const [name, sum, length] of JSON.parse(bytes.toString('utf8', 0, at))) {
      cache.set(name, { sum, code: bytes.subarray(at, at + length) });
      at += length;
    }
  } catch {
    // Without the cache, the chunks are compiled as usual.
  }
  return cache;
}

const cache = readCache();
const loaded = new Map();

function writeCache() {
  if ([...loaded.values()].every(({ wasCached }) => wasCached)) return;
  const temporary = `${CACHE_FILE}.${process.pid}`;
  try {
    mkdirSync(dirname(CACHE_FILE), { recursive: true });
    writeFileSync(temporary, '');
    for (const [name, { script, sourceChecksum }] of loaded) {
      const code = script.createCachedData();
      cache.set(name, { sum: crc32(code, sourceChecksum), code });
    }
    const index = JSON.stringify([...cache].map(([name, { sum, code }]) => [name, sum, code.length]));
    writeFileSync(
      temporary,
      Buffer.concat([Buffer.from(`${index}\n`), ...[...cache.values()].map(({ code }) => code)]),
    );
    renameSync(temporary, CACHE_FILE);
  } catch {
    // An install that cannot be written only starts more slowly.
    try {
      rmSync(temporary);
    } catch {}
  }
}

function loadChunk(name) {
  if (loaded.has(name)) return loaded.get(name).module.exports;
  const filename = join(CHUNKS, name);
  const source = readFileSync(filename);
  const sourceChecksum = crc32(source);
  const cached = cache.get(name);
  // V8 trusts cached code, so the checksum covers both the code and its source.
  const cachedData = cached && crc32(cached.code, sourceChecksum) === cached.sum ? cached.code : undefined;
  const script = new Script(`(function (exports, require, module, __filename, __dirname) {${source}\n})`, {
    filename,
    cachedData,
  });
  const module = { exports: {} };
  loaded.set(name, { module, script, sourceChecksum, wasCached: script.cachedDataRejected === false });
  script.runInThisContext()(module.exports, requireInChunk, module, filename, CHUNKS);
  return module.exports;
}

const isChunk = (id) => id.endsWith('.cjs') && ['.', CHUNKS].includes(dirname(id));
const requireInChunk = Object.assign((id) => (isChunk(id) ? loadChunk(basename(id)) : require(id)), require);

process.on('exit', writeCache);
loadChunk('cli.cjs');
