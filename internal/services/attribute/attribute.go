// Package attribute keeps the numbers that a peer publishes, and aggregates those of
// all peers. No other peer stores a value, so it disappears when its peer does.
package attribute

import (
	"fmt"
	"maps"
	"math"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/services/aggregate"
	"github.com/powerring/powerring/internal/services/service"
	"github.com/powerring/powerring/internal/storage/store"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

const (
	maxAttributes = 4096
	maxValue      = 1e30
	// Score is a reserved name, under which peers are found by their reputation.
	Score = "score"
)

// Attributes is used on the event loop.
type Attributes struct {
	// OnChange is told the name of each value that is set or removed.
	OnChange func(name string)

	env        loop.Env
	disk       store.Disk
	aggregator *aggregate.Aggregator

	// stored is what the disk has. A transient value hides a stored one.
	stored    map[string]float64
	transient map[string]float64
	// changes wait for the commit that is under way, and then share the next.
	changes    []change
	committing bool
}

type change struct {
	name  string
	value *float64 // nil removes it
	done  func(existed bool, err error)
}

// New loads a peer's attributes, and registers their reducers.
func New(env loop.Env, disk store.Disk, services *service.Registry, aggregator *aggregate.Aggregator) (*Attributes, error) {
	data, err := disk.Get(store.Meta, store.KeyAttributes)
	if err != nil {
		return nil, err
	}
	saved, err := wire.Decode[pb.Attributes](data)
	if err != nil {
		return nil, fmt.Errorf("reading the published values: %w", err)
	}
	a := &Attributes{OnChange: func(string) {}, env: env, disk: disk, aggregator: aggregator, stored: saved.Values, transient: map[string]float64{}}
	a.register(services)
	return a, nil
}

// All returns a copy of what this peer publishes.
func (a *Attributes) All() map[string]float64 {
	all := map[string]float64{}
	maps.Copy(all, a.stored)
	maps.Copy(all, a.transient)
	return all
}

// Value is what this peer publishes under a name.
func (a *Attributes) Value(name string) (float64, bool) {
	if value, ok := a.transient[name]; ok {
		return value, true
	}
	value, ok := a.stored[name]
	return value, ok
}

func cleanName(name string) (string, error) {
	name, err := service.CleanName("attribute", name)
	if name == Score {
		err = errkind.Invalid("the name %q is kept for the peers' reputation, which `powerring top --live` lists and `powerring find score` searches: choose another", Score)
	}
	return name, err
}

func clean(name string, value float64) (string, float64, error) {
	name, err := cleanName(name)
	if err == nil && !inRange(value) {
		err = errkind.Invalid("value %v is out of range: use a finite number between -1e30 and 1e30", value)
	}
	if value == 0 {
		value = 0 // not -0, whose bits differ
	}
	return name, value, err
}

func inRange(value float64) bool { return math.Abs(value) <= maxValue }

func checkRoom(values map[string]float64, name string) error {
	if _, known := values[name]; !known && len(values) >= maxAttributes {
		return errkind.Mark(errkind.ErrFull, fmt.Errorf("this peer is at its limit of %d attributes: unpublish one first", maxAttributes))
	}
	return nil
}

// SetTransient publishes a value until the peer stops.
func (a *Attributes) SetTransient(name string, value float64) error {
	name, value, err := clean(name, value)
	if err == nil {
		err = checkRoom(a.transient, name)
	}
	if err == nil {
		a.transient[name] = value
		a.OnChange(name)
	}
	return err
}

// Set publishes a value once it is on disk.
func (a *Attributes) Set(name string, value float64, done func(error)) {
	name, value, err := clean(name, value)
	a.apply(change{name, &value, func(_ bool, err error) { done(err) }}, err)
}

// Remove ends the publishing of a name, and tells whether it had a value.
func (a *Attributes) Remove(name string, done func(existed bool, err error)) {
	name, err := cleanName(name)
	a.apply(change{name, nil, done}, err)
}

func (a *Attributes) apply(c change, invalid error) {
	if invalid == nil && len(a.changes) >= maxAttributes {
		invalid = errkind.Mark(errkind.ErrBusy, fmt.Errorf("%d changes are waiting for the disk already: try again", maxAttributes))
	}
	if invalid != nil {
		a.env.After(0, func() { c.done(false, invalid) })
		return
	}
	a.changes = append(a.changes, c)
	a.commit()
}

func (a *Attributes) commit() {
	if a.committing || len(a.changes) == 0 {
		return
	}
	batch := a.changes
	next := map[string]float64{}
	a.changes = nil
	a.committing = true
	maps.Copy(next, a.stored)
	refusals := make([]error, len(batch))
	existed := make([]bool, len(batch))
	for i, c := range batch {
		_, existed[i] = next[c.name]
		if c.value == nil {
			delete(next, c.name)
			continue
		}
		refusals[i] = checkRoom(next, c.name)
		if refusals[i] == nil {
			next[c.name] = *c.value
		}
	}
	var err error
	a.env.Work(loop.Size{Items: len(next)}, func() {
		err = a.disk.Commit([]store.Op{store.SetMeta(store.KeyAttributes, wire.Encode(&pb.Attributes{Values: next}))})
	}, func() {
		a.committing = false
		if err == nil {
			a.stored = next
		}
		for i, c := range batch {
			_, transient := a.transient[c.name]
			if err != nil {
				refusals[i] = fmt.Errorf("the change could not be stored, and nothing has changed: %w", err)
			} else if refusals[i] == nil {
				delete(a.transient, c.name)
				a.OnChange(c.name)
			}
			a.env.After(0, func() { c.done(existed[i] || transient, refusals[i]) })
		}
		a.commit()
	})
}
