// Recovers the intact entries of a damaged lock, so that writing it again keeps as many pins as possible.
import { Failure } from '../diagnostics/diagnostic.js';
import { SourceText } from '../spec/source-text.js';
import { LOCK_FORMAT, type LockEntry } from './lock.js';
import { CONFLICT_MARK, readEntries } from './read.js';

/** The file as each side of a merge had it. */
function sidesOf(content: string): string[] {
  const sides: Record<string, string[]> = { '<': [], '=': [] };
  let within = '>';
  for (const line of content.split('\n')) {
    if (CONFLICT_MARK.test(line)) within = line.charAt(0);
    else for (const [side, lines] of Object.entries(sides)) if (within === '>' || within === side) lines.push(line);
  }
  return [...new Set(Object.values(sides).map((lines) => lines.join('\n')))];
}

/** Each entry as a lock of its own, found by its indentation alone. */
function fragmentsOf(text: string): string[] {
  return text.split(/\n(?=\w)/).flatMap((section) => {
    const [heading = '', ...entries] = section.split(/\n(?= {2}[^\s:])/);
    return /^(sources|tasks):/.test(heading)
      ? entries.map((entry) => `lock: ${LOCK_FORMAT}\n${heading}\n${entry}\nend: of lock\n`)
      : [];
  });
}

export function salvage(source: SourceText): LockEntry[] {
  return [...new Set(sidesOf(source.content).flatMap(fragmentsOf))].flatMap((fragment) => {
    try {
      return readEntries(new SourceText(source.file, fragment)).lock;
    } catch (thrown) {
      if (thrown instanceof Failure) return [];
      throw thrown;
    }
  });
}
