import Handlebars from 'handlebars';
import type { Flavour } from '../plan/plan.js';
import { helpersFor } from './helpers.js';
import { parseTemplate } from './parse.js';

export function renderTemplate(text: string, data: object, flavour: Flavour): string {
  return Handlebars.compile(parseTemplate(text), { strict: true, noEscape: flavour !== 'html' })(data, {
    helpers: helpersFor(flavour),
  });
}
