import { accessSync, constants, statSync } from 'node:fs';
import { delimiter, isAbsolute, join } from 'node:path';
import { environment } from '../../util/environment.js';

/** Everything that one attempt can see. */
export interface Layout {
  /** The attempt's own folder. It holds `work`, `tmp` and whatever a back end needs. */
  readonly folder: string;
  /** Where the command starts, relative to `work`. */
  readonly start: string;
  /** Read-only. `at` is relative to `work`, and is there already, as a copy of a file or an empty folder. */
  readonly mirrored: readonly { readonly at: string; readonly folder?: string }[];
  /** Read-only, at their own paths: the installs of programs. */
  readonly visible: readonly string[];
  /** Folders to keep out of sight even if they lie under a system folder. */
  readonly hidden: readonly string[];
  readonly network: boolean;
  /** The one port of this machine that it may connect to without the network. */
  readonly port?: number;
}

export interface Launch {
  readonly argv: readonly string[];
  /** The paths of the `work` and `tmp` folders as the command sees them. */
  readonly work: string;
  readonly tmp: string;
}

export interface Backend {
  readonly name: string;
  /** Its own processes above the command. A back end with none has no way to end stray ones but their process group. */
  readonly wrappers: number;
  /** Prepares the attempt, and gives what to put before the command. Throws where a tool that it needs is missing. */
  launch(layout: Layout): Launch;
}

export function isExecutable(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

/** A relative entry in PATH would mean another folder to every command, so it is passed over. */
export function findOnPath(name: string, more: readonly string[] = []): string | undefined {
  const folders = [...(environment().PATH ?? '').split(delimiter), ...more].filter((folder) => isAbsolute(folder));
  return folders.map((folder) => join(folder, name)).find(isExecutable);
}

export function requireTool(name: string, more: readonly string[] = []): string {
  const path = findOnPath(name, more);
  if (!path) throw new Error(`${name} is not installed`);
  return path;
}
