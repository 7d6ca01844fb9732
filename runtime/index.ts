// The public library. Whatever is exported here keeps working in every later release.
export { type ApplyOptions, apply } from './api/apply.js';
export { ask } from './api/ask.js';
export { type CleanOptions, type CleanReport, clean } from './api/clean.js';
export { diff } from './api/diff.js';
export type { DiffOptions, DiffReport } from './api/diff-plans.js';
export { type DoctorReport, doctor } from './api/doctor.js';
export { type InitOptions, type InitReport, init } from './api/init.js';
export { type LockOptions, type LockReport, lock } from './api/lock.js';
export type { AskOptions, AskReport } from './api/one-off.js';
export type { Outcome, PipelineOptions } from './api/options.js';
export { type ShowOptions, type ShowReport, show } from './api/show.js';
export { type TestOptions, type TestReport, test } from './api/test.js';
export { type ValidateReport, validate } from './api/validate.js';
export { watch } from './api/watch.js';
export type { Diagnostic, Rows } from './diagnostics/diagnostic.js';
export type { RunEvent } from './engine/events.js';
export type { RunReport, TaskReport } from './ledger/report.js';
export type { CustomModel, ModelReply, ModelRequest } from './planner/providers/model.js';
