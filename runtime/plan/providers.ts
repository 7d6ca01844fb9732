/** The model providers that a command may call through the proxy. */
export const MODEL_PROVIDERS = ['openai', 'anthropic', 'ollama'] as const;

export type ModelProvider = (typeof MODEL_PROVIDERS)[number];

/** The environment variables that each provider's clients read. */
export const MODEL_VARIABLES: Readonly<Record<ModelProvider, { readonly address: string; readonly key: string }>> = {
  openai: { address: 'OPENAI_BASE_URL', key: 'OPENAI_API_KEY' },
  anthropic: { address: 'ANTHROPIC_BASE_URL', key: 'ANTHROPIC_API_KEY' },
  ollama: { address: 'OLLAMA_HOST', key: 'OLLAMA_API_KEY' },
};
