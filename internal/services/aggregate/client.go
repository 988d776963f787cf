package aggregate

import (
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/dat"
	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/services/service"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

// treeClient encodes queries for the trees, and decodes their results.
type treeClient struct {
	self     peer.ID
	ring     *chordadapter.Ring
	trees    *dat.Trees
	services *service.Registry
}

func (c treeClient) check(query Query) error {
	if !c.services.HasReducer(query.Reducer) {
		return errkind.Invalid("this peer has no reducer %q: register it here too, to merge the last answers", query.Reducer)
	}
	return service.CheckData("argument", query.Arg)
}

// ask makes one attempt. Peers keep their answers under the nonce for the time keep.
func (c treeClient) ask(query Query, nonce uint64, keep, timeout time.Duration, done func(Result, error)) {
	c.trees.Ask(c.encode(query, nonce, keep), timeout, c.decodeFor(query, done))
}

// watch sends no nonce, so that each round runs the reducer again.
func (c treeClient) watch(query Query, period time.Duration, each func(Result, error)) (stop func()) {
	return c.trees.Watch(c.encode(query, 0, period), period, c.decodeFor(query, each))
}

func (c treeClient) encode(query Query, nonce uint64, timeout time.Duration) dat.Query {
	question := &pb.Question{Reducer: query.Reducer, Arg: query.Arg, Asker: []byte(c.self), Nonce: nonce, TimeoutMs: service.Millis(timeout)}
	return dat.Query{Key: query.Key, Reducer: dispatcherName, Arg: wire.Encode(question)}
}

func (c treeClient) decodeFor(query Query, done func(Result, error)) func(dat.Result, error) {
	return func(from dat.Result, err error) {
		var replies *pb.Replies
		if err == nil {
			replies, err = wire.Decode[pb.Replies](from.Value)
		}
		if err != nil {
			done(Result{}, err)
			return
		}
		// After a partition, a lookup can lead into another ring, which is whole without this peer. A client is in no tree.
		exact := from.Exact && (replies.Asker || c.ring.IsClient())
		done(Result{c.services.Conclude(query.Reducer, query.Arg, replies), exact, from.Root}, nil)
	}
}
