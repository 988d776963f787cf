// Package scorecache gives peers' scores without waiting, and fetches those that
// it lacks in the background.
package scorecache

import (
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"github.com/libp2p/go-libp2p/core/peer"
)

const (
	maxEntries    = 1 << 16
	maxWaiting    = 1 << 12
	fetchesAtOnce = 16
	retryDelay    = 5 * time.Second
)

// Source is where scores come from. None of its methods waits.
type Source interface {
	// Version changes whenever the scores may have.
	Version() uint64
	// AtOnce gives a score that takes no fetching.
	AtOnce(peer.ID) (score float64, ok bool)
	// Fetch calls done later, from another goroutine.
	Fetch(id peer.ID, done func(score float64, ok bool))
	Now() time.Time
}

// Cache is safe for concurrent use.
type Cache struct {
	source Source

	mu       sync.Mutex
	entries  *simplelru.LRU[peer.ID, *entry]
	waiting  []*entry
	fetching int
}

type entry struct {
	id      peer.ID
	score   float64
	version uint64
	known   bool
	wanted  bool // it is waiting, or being fetched
	failed  time.Time
}

// New returns an empty cache.
func New(source Source) *Cache {
	entries, _ := simplelru.NewLRU[peer.ID, *entry](maxEntries, nil) // fails only for a size below 1
	return &Cache{source: source, entries: entries}
}

// Score returns the latest that is known, or else 0.
func (c *Cache) Score(id peer.ID) float64 {
	c.mu.Lock()
	defer c.mu.Unlock()
	e, ok := c.entries.Get(id)
	if !ok {
		e = &entry{id: id}
		c.entries.Add(id, e)
	}
	if version := c.source.Version(); !e.known || e.version != version {
		c.refresh(e, version)
	}
	return e.score
}

func (c *Cache) refresh(e *entry, version uint64) {
	if e.wanted {
		return
	}
	if score, ok := c.source.AtOnce(e.id); ok {
		e.score, e.version, e.known = score, version, true
	} else if len(c.waiting) < maxWaiting && c.source.Now().Sub(e.failed) >= retryDelay {
		e.wanted, c.waiting = true, append(c.waiting, e)
		c.fetchNext()
	}
}

func (c *Cache) fetchNext() {
	if len(c.waiting) == 0 || c.fetching == fetchesAtOnce {
		return
	}
	// An answer from a later version than this costs only another fetch.
	e, version := c.waiting[0], c.source.Version()
	c.waiting, c.fetching = c.waiting[1:], c.fetching+1
	c.source.Fetch(e.id, func(score float64, ok bool) {
		c.mu.Lock()
		defer c.mu.Unlock()
		if e.wanted = false; ok {
			e.score, e.version, e.known = score, version, true
		} else {
			e.failed = c.source.Now()
		}
		c.fetching--
		c.fetchNext()
	})
}
