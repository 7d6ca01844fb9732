import { textOf } from '../decode.js';
import { failSource, type InputFile } from '../format.js';
import { READ_LIMITS } from '../limits.js';

export interface JsonOutline {
  /** The whole file is one object. */
  readonly isOneObject: boolean;
  readonly isEmpty: boolean;
  readonly length: number;
}

export async function outlineOf(file: InputFile, encoding: string): Promise<JsonOutline> {
  let [depth, line, length, values] = [0, 1, 0, 0];
  let [inString, isEscaped] = [false, false];
  let opener = '';
  for await (const text of textOf(file, encoding)) {
    length += text.length;
    opener ||= text.trimStart().slice(0, 1);
    for (let at = 0; at < text.length; at++) {
      const mark = text[at];
      if (mark === '\n') line++;
      if (inString) {
        inString = isEscaped || mark !== '"';
        isEscaped = !isEscaped && mark === '\\';
      } else if (mark === '"') inString = true;
      else if (mark === '}' || mark === ']') depth--;
      else if (mark === '{' || mark === '[') {
        if (depth === 0) values++;
        if (++depth > READ_LIMITS.nesting)
          failSource(
            `line ${line} of ${file.shown} nests more than ${READ_LIMITS.nesting} deep`,
            'check that its brackets close',
          );
      }
    }
  }
  return { isOneObject: opener === '{' && values === 1, isEmpty: opener === '', length };
}
