import { existsSync } from 'node:fs';
import { counted } from '../diagnostics/wording.js';
import { locateProject, type Outcome, type PipelineOptions, type Project, reporting } from '../project/options.js';
import {
  checkDuckDb,
  checkModel,
  checkNode,
  checkSandbox,
  checkState,
  type DoctorCheck,
} from '../setup/machine-checks.js';
import { VERSION } from '../util/version.js';
import { validate } from './validate.js';

export interface DoctorReport extends Outcome {
  readonly checks: readonly DoctorCheck[];
}

async function checkPipeline({ spec }: Project, options: PipelineOptions): Promise<DoctorCheck> {
  const name = 'pipeline';
  if (!existsSync(spec.path))
    return { name, status: 'warning', detail: `there is no ${spec.shown}`, help: 'run `forge init` to start one' };
  const { diagnostics, tasks } = await validate(options);
  const errors = diagnostics.filter(({ severity }) => severity === 'error').length;
  if (errors > 0)
    return {
      name,
      status: 'warning',
      detail: `${spec.shown} has ${counted(errors, 'error')}`,
      help: 'run `forge validate` to see them',
    };
  return { name, status: 'ok', detail: `${spec.shown}, ${counted(tasks.length, 'task')}` };
}

/** Checks that this machine can run pipelines. */
export function doctor(options: PipelineOptions = {}): Promise<DoctorReport> {
  return reporting<DoctorReport>({ checks: [] }, async () => {
    const project = locateProject(options);
    const checks: DoctorCheck[] = [
      { name: 'forge', status: 'ok', detail: VERSION },
      checkNode(),
      await checkDuckDb(),
      await checkSandbox(),
      await checkModel(options, project),
      checkState(project),
      await checkPipeline(project, options),
    ];
    return { checks, exit_code: checks.some(({ status }) => status === 'failed') ? 1 : 0, diagnostics: [] };
  });
}
