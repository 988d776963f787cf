// Package ranking finds the best-scored subjects of a ring: a top-k reducer,
// and queries over several independently rooted trees. A network's power nodes
// are the first answers to such a query.
//
// Each subject's score is whole at its managers, so cutting to k at every level
// of a tree is exact. Lists merge by subject, so every replica can contribute,
// and a peer or a subtree that is counted twice does no harm.
//
// Like package dat, this is protocol code for one event loop: call it only on
// that loop.
package ranking
