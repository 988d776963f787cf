package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"sync"

	"github.com/powerring/powerring/peer"
)

func storeTopic(r role) string  { return "rdf.store." + r.String() }
func lookUpTopic(r role) string { return "rdf.lookup." + r.String() }

// shard is one peer's part of the graph, with an index for each role.
type shard [len(roles)]index

// index holds the triples whose term in one role hashes to this peer.
type index struct {
	role role

	mu   sync.RWMutex
	held map[triple]bool
	// byTerm's lists only grow at the end, so an offset into one stays valid.
	byTerm map[term][]triple
}

// pageRequest asks for as many of a term's triples as fit into a reply.
type pageRequest struct {
	Term   []byte // as a string, JSON's escapes could take it past the limit
	Offset int
}

// serve makes a peer hold its part of the graph, and answer for it.
func serve(p *peer.Peer) (*shard, error) {
	s := new(shard)
	var err error
	for _, r := range roles {
		s[r] = index{role: r, held: map[triple]bool{}, byTerm: map[term][]triple{}}
		err = errors.Join(err, p.Handle(storeTopic(r), s[r].store), p.Handle(lookUpTopic(r), s[r].page))
	}
	// Of a triple's three copies only one may count. The predicate's are all on one peer,
	// whereas the subjects' spread the work over the ring.
	return s, errors.Join(err, p.Register(reducerName, tallier{&s[subject]}))
}

// store ignores triples that it has, so a batch may safely arrive twice.
func (x *index) store(_ context.Context, m peer.Message) ([]byte, error) {
	triples, err := readMessage(m.Data)
	if err != nil {
		return nil, err
	}
	x.mu.Lock()
	defer x.mu.Unlock()
	for _, t := range triples {
		if key := t[x.role]; !x.held[t] {
			x.held[t], x.byTerm[key] = true, append(x.byTerm[key], t)
		}
	}
	return nil, nil
}

// page replies with nothing once the offset is at the end.
func (x *index) page(_ context.Context, m peer.Message) ([]byte, error) {
	var request pageRequest
	if err := json.Unmarshal(m.Data, &request); err != nil {
		return nil, fmt.Errorf("malformed lookup: %w", err)
	}
	x.mu.RLock()
	defer x.mu.RUnlock()
	triples := x.byTerm[term(request.Term)]
	if request.Offset < 0 || request.Offset > len(triples) {
		return nil, fmt.Errorf("the offset %d is outside this peer's %d matches", request.Offset, len(triples))
	}
	data, _ := pack(triples[request.Offset:])
	return data, nil
}

// pack fills one message, and returns the triples that did not fit.
func pack(triples []triple) (data []byte, rest []triple) {
	for i, t := range triples {
		line := t.line()
		if len(data)+len(line) > peer.MaxData {
			return data, triples[i:]
		}
		data = append(data, line...)
	}
	return data, nil
}
