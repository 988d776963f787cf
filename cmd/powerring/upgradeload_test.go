//go:build unix

package main

import (
	"context"
	"encoding/csv"
	"fmt"
	"maps"
	"os/exec"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// writePeriod paces each client, so that the peers keep most of a small machine.
const writePeriod = 200 * time.Millisecond

// loadQueries take turns. Each exits with an error unless its answer is complete.
var loadQueries = [][]string{{"top", "--fresh"}, {"top", "--all", "--fresh"}, {"top", "--live"}, {"score", "u0"}, {"top"}}

// load is a client at each peer, which writes and asks until it is stopped. Every one of its
// commands must succeed, even while another peer is down.
type load struct {
	t       *testing.T
	clients []*client
	stop    func()
}

type client struct {
	// mu is held for each turn, and while the client's peer restarts.
	mu   sync.Mutex
	peer *process
	// acknowledged has the latest value of each rating, by its rater, subject and ref.
	acknowledged map[[3]string]int
	turns        atomic.Int64
}

func startLoad(t *testing.T, ring []*process) *load {
	ctx, cancel := context.WithCancel(t.Context())
	var running sync.WaitGroup
	l := &load{t: t, stop: func() {
		cancel()
		running.Wait()
	}}
	for i, p := range ring {
		c := &client{peer: p, acknowledged: map[[3]string]int{}}
		l.clients = append(l.clients, c)
		running.Go(func() {
			for tick := time.Tick(writePeriod); ctx.Err() == nil && !t.Failed(); <-tick {
				l.turn(c, i)
			}
		})
	}
	return l
}

// turn writes a rating and asks for the ranking. Each rating is written twice, so that half of
// the writes replace one. Some of those withdraw it.
func (l *load) turn(c *client, index int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	turn := int(c.turns.Load())
	n, value := turn/2, turn%11-3
	rater, subject, ref := fmt.Sprint("u", n%17), fmt.Sprint("u", (n%17+1+n%29)%40), fmt.Sprintf("client-%d-%d", index, n)
	if l.run(c.peer, "rate", subject, fmt.Sprint(value), "--as", rater, "--ref", ref) {
		c.acknowledged[[3]string{rater, subject, ref}] = value
	}
	l.run(c.peer, loadQueries[turn%len(loadQueries)]...)
	c.turns.Add(1)
}

// run reports a failure without ending the test, which only the test's own goroutine may do.
func (l *load) run(p *process, args ...string) bool {
	words := p.words(args)
	output, err := exec.Command(words[0], words[1:]...).CombinedOutput()
	if err != nil {
		l.t.Errorf("%s: %v\n%s", strings.Join(words, " "), err, output)
	}
	return err == nil
}

// without pauses one client.
func (l *load) without(index int, do func()) {
	c := l.clients[index]
	c.mu.Lock()
	defer c.mu.Unlock()
	do()
}

// paused is without for all clients.
func (l *load) paused(do func()) {
	for _, c := range l.clients {
		c.mu.Lock()
		defer c.mu.Unlock()
	}
	do()
}

// awaitProgress waits until every client has had some more turns.
func (l *load) awaitProgress() {
	for _, c := range l.clients {
		goal := c.turns.Load() + int64(len(loadQueries))
		eventually(l.t, "a client has written and asked", func() bool {
			require.False(l.t, l.t.Failed(), "a client's command has failed")
			return c.turns.Load() >= goal
		})
	}
}

func (l *load) String() string {
	var turns int64
	for _, c := range l.clients {
		turns += c.turns.Load()
	}
	return fmt.Sprintf("%d writes and as many queries so far", turns)
}

// hasRatings reports whether an export has exactly the clients' latest ratings. The load has been stopped.
func (l *load) hasRatings(export string) bool {
	want, got := map[[3]string]string{}, map[[3]string]string{}
	for _, c := range l.clients {
		for key, value := range c.acknowledged {
			if value != 0 {
				want[key] = fmt.Sprint(value)
			}
		}
	}
	rows, err := csv.NewReader(strings.NewReader(export)).ReadAll()
	require.NoError(l.t, err)
	for _, row := range rows {
		if rater, subject, value, ref := row[0], row[1], row[2], row[4]; strings.HasPrefix(ref, "client-") {
			got[[3]string{rater, subject, ref}] = value
		}
	}
	require.NotEmpty(l.t, want)
	return maps.Equal(want, got)
}
