import { Flags } from '@oclif/core';
import { elapsed } from '../../runtime/diagnostics/wording.js';
import { type WorkerEvent, worker } from '../../runtime/index.js';
import {
  BaseCommand,
  interruption,
  jsonFlag,
  machineFlags,
  repeatableFlag,
  selectors,
  sharingFlags,
} from '../base-command.js';
import { exitSoon, finish } from '../outcome.js';
import { renderDiagnostics } from '../render/diagnostic.js';
import { inert, markOf, styleFor } from '../render/style.js';

function lineOf(event: WorkerEvent): string {
  const style = styleFor(process.stderr);
  if (event.type === 'diagnostic') return renderDiagnostics([event.diagnostic], style);
  if (event.type === 'ready')
    return `Worker ${inert(event.worker)} is ready for jobs from ${inert(event.queue)}, ${event.jobs} at a time\n`;
  if (event.type === 'job-started') return `  ${inert(event.task)}  started\n`;
  return `${markOf(event.problem ? 'failed' : 'ran', style)} ${inert(event.task)}  ${inert(event.problem ?? elapsed(event.duration_ms))}\n`;
}

export class Worker extends BaseCommand {
  static override summary = 'Take tasks from a queue; on SIGTERM, finish the running ones and exit';
  static override examples = ['forge worker --queue redis://localhost:6379 --store /mnt/forge --policy policy.yaml'];
  static override flags = {
    ...jsonFlag,
    ...sharingFlags,
    jobs: Flags.integer({
      char: 'j',
      description: 'tasks at a time, and cores in all [default: every core]',
      helpValue: 'N',
    }),
    policy: Flags.string({ description: 'what jobs may do here [env: FORGE_POLICY]', helpValue: 'FILE' }),
    secrets: repeatableFlag({ description: 'the only variables that jobs may have as secrets', helpValue: 'A,B' }),
    memory: machineFlags.memory,
    'no-sandbox': machineFlags['no-sandbox'],
  };

  async run(): Promise<void> {
    const { flags } = await this.parse(Worker);
    const { json, 'no-sandbox': noSandbox, ...options } = flags;
    const secrets = flags.secrets?.join('') === '' ? [] : selectors(flags.secrets);
    const onEvent = (event: WorkerEvent): unknown =>
      process.stderr.write(json ? `${JSON.stringify(event)}\n` : lineOf(event));
    finish(await worker({ ...options, noSandbox, secrets, signal: interruption(), onEvent }), json);
    exitSoon();
  }
}
