import { readFileSync, writeFileSync } from 'node:fs';

const WEEK_MS = 7 * 24 * 60 * 60 * 1000;
const [input, weeks] = process.argv.slice(2);
const past = readFileSync(input, 'utf8')
  .trim()
  .split('\n')
  .map((line) => JSON.parse(line));

const mean = (values) => values.reduce((a, b) => a + b) / values.length;
const [meanX, meanY] = [(past.length - 1) / 2, mean(past.map((row) => row.signups))];
const slope =
  mean(past.map((row, x) => (x - meanX) * (row.signups - meanY))) / mean(past.map((_, x) => (x - meanX) ** 2));

const future = Array.from({ length: Number(weeks) }, (_, ahead) => ({
  week: new Date(Date.parse(past.at(-1).week) + (ahead + 1) * WEEK_MS).toISOString().slice(0, 10),
  signups: Math.max(0, Math.round(meanY + slope * (past.length + ahead - meanX))),
}));
for (const row of future) console.log(JSON.stringify(row));

const all = [...past, ...future];
const most = Math.max(...all.map((row) => row.signups));
const bars = all.map(({ signups }, x) => {
  const height = Math.round((100 * signups) / most);
  const fill = x < past.length ? '#3b6fc4' : '#a9c1ea';
  return `<rect x="${x * 24}" y="${100 - height}" width="20" height="${height}" fill="${fill}"/>`;
});
const chart = `<svg xmlns="http://www.w3.org/2000/svg" width="${all.length * 24}" height="100">${bars.join('')}</svg>\n`;
writeFileSync('out/chart.svg', chart);
