// The build replaces this module with the same validators, precompiled.

import { Ajv, type ValidateFunction } from 'ajv';
import lock from '../../schemas/lock.schema.json' with { type: 'json' };
import pipeline from '../../schemas/pipeline.schema.json' with { type: 'json' };
import policy from '../../schemas/policy.schema.json' with { type: 'json' };
import options from './ajv-options.json' with { type: 'json' };

const ajv = new Ajv(options);

export const validatePipeline: ValidateFunction = ajv.compile(pipeline);
export const validatePolicy: ValidateFunction = ajv.compile(policy);
export const validateLock: ValidateFunction = ajv.compile(lock);
