import type { Code } from './codes.js';
import { fail } from './diagnostic.js';

/** Heavy packages that few users need are optional peers. `user` is what needs it, such as "this provider". */
export async function optionalPackage<T>(names: string, user: string, code: Code, load: () => Promise<T>): Promise<T> {
  try {
    return await load();
  } catch (thrown) {
    if (!(thrown as NodeJS.ErrnoException).code?.endsWith('MODULE_NOT_FOUND')) throw thrown;
    return fail(code, `${user} needs the package ${names.replace(' ', ' and ')}`, `run \`npm install ${names}\``);
  }
}
