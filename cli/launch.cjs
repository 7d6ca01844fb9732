#!/usr/bin/env node
// Every running query holds a thread of Node's pool, whose size is fixed by the time the first ES module has loaded.
process.env.UV_THREADPOOL_SIZE ??= '20';
require('node:module').enableCompileCache?.();
void import('./cli.js');
