/**
 * A kit for authors of polling systems and of wrappers: the contract suite and a simulated system.
 *
 * @module tidepoll/testing
 */

export { type ContractCase, type ContractOptions, contractCases } from './contract/suite.js';
export { Simulation, type SimulationOptions } from './simulation/simulation.js';
