import { parseArgs } from 'node:util';
import { REQUESTS } from './requests.js';
import { score } from './score.js';

try {
  const text = { type: 'string' };
  const { values } = parseArgs({ options: { provider: text, model: text, as: { ...text, default: 'ops' } } });
  const results = [];
  for (const request of REQUESTS) {
    results.push(await score(request, values.as, { provider: values.provider, name: values.model }));
    console.log(`${results.at(-1).verdict.padEnd(8)} ${request[1]}`);
  }
  const having = (verdict) => results.filter((result) => result.verdict === verdict);
  const atOnce = having('right').filter(({ attempts }) => attempts === 1).length;
  console.log(`\nOf ${results.length} model-labelled requests, as ${values.as}:`);
  console.log(
    `${having('right').length} right (${atOnce} at once), ${having('wrong').length} wrong, ${having('no plan').length} with no plan`,
  );
} catch (thrown) {
  console.error(`${thrown.message}\nusage: npm run eval -- [--provider NAME] [--model NAME] [--as ops|sql]`);
  process.exitCode = 1;
}
