// A bundle as one page to read and print. Handlebars escapes every value, and the page may run and load nothing.
import Handlebars from 'handlebars';
import { dollars, elapsed } from '../../diagnostics/wording.js';
import { type Bundle, DATA_ELEMENT } from './bundle.js';

const STYLE = `
body { font: 14px/1.5 system-ui, sans-serif; color: #1b1f27; max-width: 60rem; margin: 2rem auto; padding: 0 1rem }
h1 { margin-bottom: 0 } h2 { border-bottom: 2px solid; margin-top: 2rem } h2, h3, h4 { break-after: avoid }
h3, h4 { margin: 1.2em 0 .3em } table { border-collapse: collapse; width: 100%; margin: .5rem 0 } tr { break-inside: avoid }
th, td { border-bottom: 1px solid #d5d9e0; padding: .25rem .6rem .25rem 0; text-align: left; vertical-align: top }
code, pre { font: 11.5px/1.45 ui-monospace, monospace; overflow-wrap: anywhere }
pre { white-space: pre-wrap; background: #f4f5f7; padding: .6rem; margin: .3rem 0 }
.failed, .error, .interrupted { color: #b3261e } .success, .passed, .ran, .planned { color: #17713b } .warned, .warning { color: #8a5a00 }
@page { margin: 18mm }`;

const PARTS = {
  problems: `{{#each this}}<p class="{{severity}}">{{severity}}[{{code}}]: {{message}}</p>{{#with sample}}
<table><tr>{{#each columns}}<th>{{this}}</th>{{/each}}</tr>{{#each rows}}<tr>{{#each this}}<td>{{cell this}}</td>{{/each}}</tr>{{/each}}</table>
{{/with}}{{/each}}`,
};

const BODY = `<h1>Audit of {{run.pipeline}}</h1>
{{#with run}}<p>Run <code>{{run_id}}</code>: <b class="{{status}}">{{status}}</b></p>
<table>
<tr><th>Command</th><td>{{command}} {{spec}}, with forge {{forge}}{{#if no_sandbox}}, without a sandbox{{/if}}</td></tr>
<tr><th>Started</th><td>{{started_at}}, and took {{elapsed duration_ms}}</td></tr>
<tr><th>As of</th><td>{{as_of}}</td></tr>
{{#each params}}<tr><th>Parameter {{@key}}</th><td>{{cell this}}</td></tr>{{/each}}
<tr><th>Model calls</th><td>{{calls}}, with {{input_tokens}} tokens in and {{output_tokens}} out, for {{dollars cost}}{{#if unpriced_calls}}; {{unpriced_calls}} have no known price{{/if}}</td></tr>
</table>{{> problems diagnostics}}
<h2>Inputs</h2><table><tr><th>Read by</th><th>File</th><th>SHA-256</th></tr>
{{#each sources}}{{#each files}}<tr><td>{{../name}}</td><td>{{path}}</td><td><code>{{digest}}</code></td></tr>{{/each}}{{/each}}
{{#each tasks}}{{#each files}}<tr><td>{{../name}}</td><td>{{path}}</td><td><code>{{digest}}</code></td></tr>{{/each}}{{/each}}</table>
<h2>Outputs</h2>{{#if outputs}}<table><tr><th>Task</th><th>File</th><th>SHA-256</th></tr>
{{#each outputs}}<tr><td>{{task}}</td><td>{{path}} ({{status}})</td><td><code>{{digest}}</code></td></tr>{{/each}}</table>{{else}}<p>Nothing was published.</p>{{/if}}
<h2>Tasks</h2>{{#each tasks}}<h3>{{name}}: <span class="{{status}}">{{status}}</span></h3>
<p>{{#if digest}}Rows: {{cell rows}}. {{/if}}Time: {{elapsed duration_ms}}.{{#if reason}} Reason: {{reason}}.{{/if}}</p>{{#if plan}}<pre>{{plan}}</pre>{{/if}}
{{#each attempts}}<p>Attempt {{number}}, {{phase}}: <span class="{{status}}">{{status}}</span></p>
{{#with command}}<pre>$ {{#each argv}}{{this}} {{/each}}(exit {{exit_code}})
{{stdout}}{{stderr}}</pre>{{/with}}{{> problems diagnostics}}{{/each}}
{{#if assertions}}<table><tr><th>Assertion</th><th>Verdict</th><th>Failing rows</th></tr>
{{#each assertions}}<tr><td>{{label}}</td><td class="{{status}}">{{status}}</td><td>{{failing_rows}}</td></tr>{{/each}}</table>{{/if}}{{> problems diagnostics}}{{/each}}
{{#if model_calls}}<h2>Model calls</h2>{{/if}}{{#each model_calls}}<h3>{{task}}: {{model}} ({{provider}})</h3>
<p>{{time}}, {{input_tokens}} tokens in and {{output_tokens}} out, {{elapsed latency_ms}}, {{dollars cost}}</p>{{#if error}}<p class="error">{{error}}</p>{{/if}}
{{#each messages}}<h4>{{role}}</h4><pre>{{content}}</pre>{{/each}}<h4>Reply</h4><pre>{{reply}}{{#each tool_calls}}
{{name}}({{arguments}}){{/each}}</pre>{{/each}}{{/with}}
{{#if request}}<h2>Request</h2>{{/if}}{{#each request}}<h3>{{path}}</h3><pre>{{text}}</pre>{{/each}}
<h2>Integrity</h2><p>This file holds {{events.length}} events, hash-chained by the {{chained_by}} and ending in <code>{{head}}</code>.
It is sealed with {{seal.algorithm}}, and <code>forge export --verify</code> checks it.
{{#if isKeyed}}The run {{#if signed_by_run}}signed{{else}}did not sign{{/if}} its events with that key.{{else}}A seal without a key shows damage, but whoever edits the file can make it again.{{/if}}</p>`;

export function pageOf(bundle: Bundle): string {
  const helpers = { elapsed, dollars, cell: (value: unknown): unknown => value ?? 'null' };
  const partials = { problems: Handlebars.compile(PARTS.problems) };
  const facts = { ...bundle, head: bundle.events.at(-1)?.hash, isKeyed: bundle.seal.algorithm !== 'sha256' };
  return `<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>forge run ${bundle.run.run_id}</title><style>${STYLE}</style>
${Handlebars.compile(BODY, { preventIndent: true })(facts, { helpers, partials })}
${DATA_ELEMENT}${JSON.stringify(bundle).replaceAll('<', '\\u003c')}</script>
</html>
`;
}
