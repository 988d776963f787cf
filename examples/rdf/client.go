package main

import (
	"context"
	"encoding/json"
	"fmt"
	"iter"
	"slices"
	"sync"

	"github.com/powerring/powerring/peer"
)

// routesAtOnce hides the round trips without crowding out the ring's own messages.
const routesAtOnce = 16

// batch is one message of triples that have the same term in one role.
type batch struct {
	role role
	key  term
	data []byte
}

// insert stores each triple at the owners of its three terms. After an error some
// may be stored, and it is safe to insert all again.
func insert(ctx context.Context, p *peer.Peer, graph []triple) error {
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	var routing sync.WaitGroup
	slots := make(chan struct{}, routesAtOnce)
	for b := range batches(graph) {
		if slots <- (struct{}{}); ctx.Err() != nil {
			break
		}
		routing.Go(func() {
			defer func() { <-slots }()
			if _, err := p.Route(ctx, string(b.key), storeTopic(b.role), b.data); err != nil {
				fail(fmt.Errorf("storing the triples of the %s %.80s: %w", b.role, b.key, err))
			}
		})
	}
	routing.Wait()
	return context.Cause(ctx)
}

func batches(graph []triple) iter.Seq[batch] {
	return func(yield func(batch) bool) {
		for _, r := range roles {
			groups := map[term][]triple{}
			for _, t := range graph {
				groups[t[r]] = append(groups[t[r]], t)
			}
			for key, rest := range groups {
				for len(rest) > 0 {
					b := batch{role: r, key: key}
					if b.data, rest = pack(rest); !yield(b) {
						return
					}
				}
			}
		}
	}
}

// lookUp fetches from a term's owner the triples that have it in a role, and sorts them.
func lookUp(ctx context.Context, p *peer.Peer, r role, key term) (matches []triple, _ error) {
	seen := map[triple]bool{}
	for {
		page, err := fetchPage(ctx, p, r, key, len(matches))
		if err != nil {
			return nil, fmt.Errorf("looking up the %s %.80s: %w", r, key, err)
		}
		if len(page) == 0 {
			slices.SortFunc(matches, func(a, b triple) int { return slices.Compare(a[:], b[:]) })
			return matches, nil
		}
		for _, t := range page {
			if t[r] != key || seen[t] {
				return nil, fmt.Errorf("the owner of %.80s sent a triple twice, or one that does not match", key)
			}
			seen[t], matches = true, append(matches, t)
		}
	}
}

func fetchPage(ctx context.Context, p *peer.Peer, r role, key term, offset int) ([]triple, error) {
	request, err := json.Marshal(pageRequest{[]byte(key), offset})
	if err != nil {
		return nil, err
	}
	reply, err := p.Route(ctx, string(key), lookUpTopic(r), request)
	if err != nil {
		return nil, err
	}
	return readMessage(reply.Data)
}
