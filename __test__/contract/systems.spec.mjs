import { descriptorSystems } from '../support/systems.mjs';
import { declareContract } from './declare.mjs';

for (const { system } of descriptorSystems) declareContract(system);
