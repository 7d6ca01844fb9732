// The only module that reads the environment. It does so on each call, as a program may change it between two runs.

const FORGE_VARIABLES = {
  stateDir: 'FORGE_STATE_DIR',
  policy: 'FORGE_POLICY',
  settings: 'FORGE_SETTINGS',
  memory: 'FORGE_MEMORY',
  cacheSize: 'FORGE_CACHE_SIZE',
  optimize: 'FORGE_OPTIMIZE',
  sandbox: 'FORGE_SANDBOX',
  queue: 'FORGE_QUEUE',
  store: 'FORGE_STORE',
  auditKey: 'FORGE_AUDIT_KEY',
  alertWebhook: 'FORGE_ALERT_WEBHOOK',
  compileCache: 'FORGE_COMPILE_CACHE',
  debug: 'FORGE_DEBUG',
} as const;

/** One of forge's own variables. An empty one counts as unset. */
export const configured = (name: keyof typeof FORGE_VARIABLES): string | undefined =>
  process.env[FORGE_VARIABLES[name]] || undefined;

export const isCi = (): boolean => !['', '0', 'false'].includes((process.env.CI ?? '').toLowerCase());

/** For variables that others name: a spec's secrets and addresses, and those of libpq, AWS, OpenTelemetry or a terminal. */
export const environment = (): Readonly<NodeJS.ProcessEnv> => process.env;

export function setDefaultVariable(name: string, value: string): void {
  process.env[name] ??= value;
}
