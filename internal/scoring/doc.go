// Package scoring groups what turns the ring's stored ratings into scores, and serves them.
// Each package imports only those above it in this list.
//
//	columns     turns signed records into scores
//	checkpoint  what scorers sign, and the Merkle proofs of results
//	committee   who the scorers are
//	results     each manager's slice of the results
//	publish     spreads checkpoints, and decides which one to serve
//	scorer      keeps all records, proposes, solves and signs
//	feed        passes new records from managers to scorers
//	progress    waits for an epoch, and says why scores are behind
//	query       the top k, the live peers, and single scores
//	audit       exports an epoch's records, and computes it again
//	explain     the raters behind a score
//	released    serves the first release's last epoch during an upgrade
//	mirror      streams each epoch's whole table to the peers that want it
//	epoch       wires all these together on one peer
//	scorecache  gives peers' scores without waiting
package scoring
