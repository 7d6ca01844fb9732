// The build replaces this module with the same validator, precompiled.
import { Ajv, type ValidateFunction } from 'ajv';
import event from '../../schemas/event.schema.json' with { type: 'json' };

export const validateEvent: ValidateFunction = new Ajv({ allowUnionTypes: true }).compile(event);
