import type { Flavour } from '../plan/plan.js';

/** The kind of text that a file's name says it holds. */
export function flavourOf(path: string): Flavour {
  const name = path.replace(/\.(hbs|handlebars)$/i, '');
  return /\.(x?html?|svg|xml)$/i.test(name) ? 'html' : /\.(md|markdown)$/i.test(name) ? 'markdown' : 'text';
}
