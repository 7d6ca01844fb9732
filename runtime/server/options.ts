import type { Diagnostic } from '../diagnostics/diagnostic.js';
import type { Outcome, PipelineOptions, ProjectOptions } from '../project/options.js';

type LibraryFunction<Options = unknown> = (options: PipelineOptions & Options) => Promise<Outcome>;

/** The public functions that MCP tools call. They are passed in, as `server/` may not import `api/`. */
export interface Library {
  readonly apply: LibraryFunction<{ select?: string[]; dryRun?: boolean }>;
  readonly diff: LibraryFunction<{ from?: string; against?: string }>;
  readonly lock: LibraryFunction<{ update?: string[] }>;
  readonly show: LibraryFunction<{ name: string; limit?: number; lineage?: boolean }>;
  readonly validate: LibraryFunction;
  readonly memory: {
    readonly add: LibraryFunction<{ text: string }>;
    readonly search: LibraryFunction<{ query: string; limit?: number }>;
    readonly update: LibraryFunction<{ id: string; text: string }>;
  };
}

export interface ServeOptions extends ProjectOptions {
  /** 0 takes any that is free. Default: 4680. */
  readonly port?: number;
  /** Default: `127.0.0.1`. Any address but loopback needs a token. */
  readonly host?: string;
  /** Default: `FORGE_SERVE_TOKEN`. */
  readonly token?: string;
  /** Sites that may call the API from a browser, or under whose name the server is reached. */
  readonly allowOrigins?: readonly string[];
  /** Turns the model proxy on. Each is an address for every provider, or `provider=address`. */
  readonly upstream?: string | readonly string[];
  /** The proxy's file of prices, budgets and rates. */
  readonly limits?: string;
  /** Offers the MCP tools that lock and apply. */
  readonly allowWrite?: boolean;
  readonly onWarning?: (warning: Diagnostic) => void;
}
