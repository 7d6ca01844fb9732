import Handlebars from 'handlebars';
import { HELPER_NAMES } from './helpers.js';

class ColumnsBeforeHelpers extends Handlebars.Visitor {
  /** A bare `{{date}}` means the column, which `./` says to Handlebars. */
  override MustacheStatement(mustache: hbs.AST.MustacheStatement): void {
    const path = mustache.path as hbs.AST.PathExpression;
    if (mustache.params.length === 0 && [...HELPER_NAMES, 'log'].includes(path.original))
      path.original = `./${path.original}`;
    super.MustacheStatement(mustache);
  }
}

export function parseTemplate(text: string): hbs.AST.Program {
  const program = Handlebars.parseWithoutProcessing(text);
  new ColumnsBeforeHelpers().accept(program);
  return program;
}
