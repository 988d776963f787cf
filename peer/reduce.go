package peer

import (
	"cmp"
	"context"
	"errors"
	"iter"
	"slices"
	"strings"
	"time"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/services/aggregate"
	"github.com/powerring/powerring/internal/services/service"
)

// Reducer defines an application's own aggregate. Arg is the asker's argument. Both
// methods see bytes that other peers sent; an error or a panic makes the result partial.
type Reducer interface {
	// Local returns this peer's value, of at most [MaxData], or nothing to abstain. Calls run
	// concurrently, and may take until the context ends: at the asker's deadline, or after a minute.
	Local(ctx context.Context, arg []byte) ([]byte, error)
	// Merge combines two values into one of at most 2 MiB. It must be associative and
	// commutative. The peer does nothing else meanwhile, so it must be quick and not call the peer.
	Merge(arg, a, b []byte) ([]byte, error)
}

// Register gives a reducer a name on this peer, replacing any that had it. Members that have
// no reducer of that name abstain, and pass the others' values on.
func (p *Peer) Register(name string, reducer Reducer) error {
	name, err := cleanReducerName(name)
	if reducer == nil {
		err = errors.Join(err, errkind.Invalid("the reducer is nil"))
	}
	if err != nil {
		return err
	}
	local := p.job(func(ctx context.Context, m Message) ([]byte, error) { return reducer.Local(ctx, m.Data) })
	return p.onLoop(func() { p.node.Services.Register(name, service.Reducer{Local: local, Merge: reducer.Merge}) })
}

func cleanReducerName(name string) (string, error) {
	name, err := service.CleanName("reducer", name)
	if strings.HasPrefix(name, "powerring/") {
		err = errkind.Invalid("the reducer's name %q starts with powerring/, which is reserved: choose another", name)
	}
	return name, err
}

// Reduction names a registered [Reducer], and the tree on which to run it.
type Reduction struct {
	Reducer string
	// Arg is at most [MaxData].
	Arg []byte
	// Key is the rendezvous key: the tree's root is its owner, as for [Peer.Route]. Different
	// keys spread the work over the ring. The default is the reducer's name.
	Key string
	// Root, if set, is the member to root the tree at instead. If that dies meanwhile, its successor stands in.
	Root ID
}

// Reduced is the answer to a [Reduction].
type Reduced struct {
	// Value is nil if every peer abstained.
	Value []byte
	// Members counts those that were heard. Of them, Peers gave a value and Unregistered lack the reducer.
	Members, Peers, Unregistered int
	// Complete is true if every member of the ring was counted exactly once, and none failed.
	// Otherwise some may be missing, or counted twice. A peer that has died is soon no member,
	// so to know that none of its data is missing, compare Members.
	Complete bool
	// Failure is the first error of a reducer, if there was one, with no control characters.
	Failure string
	Root    ID
}

func (r Reduction) query() (aggregate.Query, error) {
	name, err := cleanReducerName(r.Reducer)
	if r.Key != "" && r.Root != "" {
		err = errkind.Invalid("a tree has either a key or a root: leave one out")
	}
	return aggregate.Query{Reducer: name, Arg: slices.Clone(r.Arg), Key: chordadapter.KeyOf(cmp.Or(r.Key, name)), Root: r.Root}, err
}

func describeReduced(r aggregate.Result) Reduced {
	return Reduced{Value: slices.Clone(r.Value()), Members: r.Reached, Peers: r.Answered, Unregistered: r.Unregistered, Complete: r.Complete(), Failure: r.Failure, Root: r.Root}
}

// Reduce runs a reducer over all members, and waits for the ring as [Peer.Aggregate] does.
// This peer must have registered it.
func (p *Peer) Reduce(ctx context.Context, r Reduction) (Reduced, error) {
	query, err := r.query()
	if err != nil {
		return Reduced{}, err
	}
	return awaitOrCancel(ctx, p, queryTimeout, func(timeout time.Duration, done func(Reduced, error)) func() {
		return p.node.Aggregator.Ask(query, timeout, func(result aggregate.Result, err error) { done(describeReduced(result), err) })
	})
}

// WatchReduced is [Peer.WatchAggregate] for a reducer, whose Local must take less than the period.
func (p *Peer) WatchReduced(ctx context.Context, r Reduction, period time.Duration) iter.Seq2[Reduced, error] {
	query, err := r.query()
	return follow(ctx, p, func(each func(Reduced, error)) (func(), error) {
		if err != nil {
			return nil, err
		}
		return p.node.Aggregator.Watch(query, cmp.Or(period, aggregate.DefaultPeriod), func(result aggregate.Result, err error) { each(describeReduced(result), err) })
	})
}
