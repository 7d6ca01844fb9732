// The build replaces this module with the same validator, precompiled.
import { Ajv, type ValidateFunction } from 'ajv';
import job from '../../schemas/job.schema.json' with { type: 'json' };

export const validateJob: ValidateFunction = new Ajv({ allowUnionTypes: true }).compile(job);
