// Package experiment measures the peers' own protocol code on the simulator.
//
// Peers join by the real protocol, and messages are counted at the simulated
// transport. Knowledge of the whole ring serves only to tell when it has
// settled, and to judge answers.
package experiment
