package peer

import (
	"cmp"
	"context"
	"iter"
	"time"

	"github.com/powerring/powerring/internal/services/aggregate"
	"github.com/powerring/powerring/internal/services/attribute"
)

// Publish sets a numeric attribute of this peer, and returns once it is on disk. It counts
// in aggregates whenever the peer is up, after a restart too. A peer can have 4,096.
// A client gets [ErrClient].
func (p *Peer) Publish(ctx context.Context, name string, value float64) error {
	if err := p.checkMember(ctx, noAttributes); err != nil {
		return err
	}
	return awaitError(ctx, p, queryTimeout, func(_ time.Duration, done func(error)) { p.node.Attributes.Set(name, value, done) })
}

// PublishTransient is [Peer.Publish] for a measurement that a restart would outdate. It
// does not touch the disk, and hides a stored value of the same name until the peer stops.
func (p *Peer) PublishTransient(ctx context.Context, name string, value float64) error {
	if err := p.checkMember(ctx, noAttributes); err != nil {
		return err
	}
	return awaitError(ctx, p, queryTimeout, func(_ time.Duration, done func(error)) { done(p.node.Attributes.SetTransient(name, value)) })
}

// Unpublish removes an attribute of this peer, and reports whether it had one of that name.
func (p *Peer) Unpublish(ctx context.Context, name string) (removed bool, _ error) {
	return await(ctx, p, queryTimeout, func(_ time.Duration, done func(bool, error)) { p.node.Attributes.Remove(name, done) })
}

// Attributes returns what this peer publishes.
func (p *Peer) Attributes(ctx context.Context) (map[string]float64, error) {
	return await(ctx, p, queryTimeout, func(_ time.Duration, done func(map[string]float64, error)) { done(p.node.Attributes.All(), nil) })
}

// Aggregation is a function of the values that the ring's members publish under a name.
type Aggregation struct {
	// Function is "sum", "count", "min", "max", "avg", "distinct", "top", "median",
	// or a percentile such as "p95" or "p99.9".
	Function string
	Name     string
	// K is how many peers "top" lists: 16 if unset, and at most 10,000.
	K int
}

// Aggregate is the answer to an [Aggregation].
type Aggregate struct {
	// Value is nil if no peer publishes the name, but for "sum", "count" and "distinct",
	// which are then 0. For "top" it is the highest value.
	Value *float64 `json:"value"`
	// Peers counts those that publish the name.
	Peers int `json:"peers"`
	// Complete is true if every member of the ring was counted exactly once. Otherwise
	// some may be missing, or counted twice.
	Complete bool `json:"complete"`
	// Estimated is true for "distinct" past 2,048 different values, and a percentile past 4,096.
	Estimated bool `json:"estimated"`
	// Top names the peers behind "top", "min" and "max".
	Top []Holder `json:"top,omitzero"`
}

// Holder is a peer and the value that it publishes.
type Holder struct {
	ID    ID      `json:"peer_id"`
	Value float64 `json:"value"`
}

func describeAggregate(answer attribute.Answer) Aggregate {
	a := Aggregate{Value: answer.Value, Peers: answer.Peers, Complete: answer.Complete, Estimated: answer.Estimated}
	if answer.Top != nil {
		a.Top = make([]Holder, len(answer.Top))
	}
	for i, holder := range answer.Top {
		a.Top[i] = Holder(holder)
	}
	return a
}

// Aggregate asks the attribute's tree. Just after a peer has died, it waits for the ring to
// close the gap, and gives a partial answer only when the time is up.
func (p *Peer) Aggregate(ctx context.Context, a Aggregation) (Aggregate, error) {
	return awaitOrCancel(ctx, p, queryTimeout, func(timeout time.Duration, done func(Aggregate, error)) func() {
		return p.node.Attributes.Ask(attribute.Query(a), timeout, func(answer attribute.Answer, err error) { done(describeAggregate(answer), err) })
	})
}

// WatchAggregate yields an answer once a period, from 100 ms to a minute, or with 0 once a
// second. Each costs one report from every peer. The tree falls silent within 16 periods of
// the loop's end. As in [Peer.Watch], a slow reader gets the latest, and the last pair has an error.
func (p *Peer) WatchAggregate(ctx context.Context, a Aggregation, period time.Duration) iter.Seq2[Aggregate, error] {
	return follow(ctx, p, func(each func(Aggregate, error)) (func(), error) {
		return p.node.Attributes.Watch(attribute.Query(a), cmp.Or(period, aggregate.DefaultPeriod), func(answer attribute.Answer) { each(describeAggregate(answer), nil) })
	})
}
