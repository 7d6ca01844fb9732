// Preloaded into forge. FAULT="kill 3" or "ENOSPC 3" strikes the third change to a file once publishing has begun.
const fs = require('node:fs');

const [fault, step] = process.env.FAULT.split(' ');
let steps = 0;
for (const name of [
  'writeFileSync',
  'renameSync',
  'linkSync',
  'copyFileSync',
  'mkdirSync',
  'chmodSync',
  'fsyncSync',
  'rmSync',
]) {
  const real = fs[name];
  fs[name] = (...args) => {
    const isPublishing = steps > 0 || String(args[1]).includes('"committed"');
    if (isPublishing && ++steps === Number(step)) {
      fs.writeSync(2, 'fault injected\n');
      if (fault === 'kill') process.kill(process.pid, 'SIGKILL');
      throw Object.assign(new Error(fault), { code: fault, syscall: name });
    }
    return real(...args);
  };
}
require('node:module').syncBuiltinESMExports();
