// Package scoring groups what turns the ring's stored ratings into scores, and serves them.
//
//	columns     turns signed records into scores
//	epoch       computes, publishes, confirms and audits the scores
//	mirror      streams each epoch's whole table to the peers that want it
//	scorecache  gives peers' scores without waiting
package scoring
