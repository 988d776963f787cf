//go:build linux

package main

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"

	"github.com/powerring/powerring/internal/storage/folder"
	"github.com/powerring/powerring/peer"
	"github.com/powerring/powerring/trust"
)

const (
	readPause    = 2 * time.Millisecond
	freshQueries = 200
)

// connection is one HTTP client of a peer.
type connection struct {
	*bench
	folder.Access
	client http.Client
}

func (r *ring) connect(m member) (*connection, error) {
	access, err := m.dir.Access()
	return &connection{r.bench, access, http.Client{Transport: &http.Transport{}}}, err
}

func (c *connection) send(method, path, body string) error {
	_, err := c.fetch(method, path, body)
	return err
}

func (c *connection) fetch(method, path, body string) ([]byte, error) {
	request, err := http.NewRequestWithContext(c.ctx, method, c.URL+path, strings.NewReader(body))
	if err != nil {
		return nil, err
	}
	request.Header.Set("Authorization", "Bearer "+c.Token)
	response, err := c.client.Do(request)
	if err != nil {
		return nil, err
	}
	answer, err := io.ReadAll(response.Body)
	if response.StatusCode != http.StatusOK {
		err = fmt.Errorf("%s %s: %s: %s", method, path, response.Status, answer)
	}
	return answer, errors.Join(err, response.Body.Close())
}

// reads takes turns between the two routes while some work lasts.
func (r *ring) reads(when string, work func() error) error {
	c, err := r.connect(r.peers[len(r.peers)-1])
	if err != nil {
		return err
	}
	worked := make(chan error, 1)
	go func() { worked <- work() }()
	var health, top []time.Duration
	get := func(path string, sample *[]time.Duration) error {
		r.pause(readPause)
		took, err := timed(func() error { return c.send(http.MethodGet, path, "") })
		*sample = append(*sample, took)
		return err
	}
	for err == nil && (len(worked) == 0 || top == nil) {
		err = errors.Join(get("/healthz", &health), get("/v1/top", &top))
	}
	if err := errors.Join(err, <-worked); err != nil {
		return err
	}
	describe := func(sample []time.Duration) string {
		return fmt.Sprintf("median %s, p99 %s", milliseconds(median(sample)), milliseconds(quantile(sample, 0.99)))
	}
	row{
		"`GET /v1/top` " + when, "`/healthz`: " + describe(health), describe(top),
		"median 2 times, p99 20 ms", median(top) <= 2*median(health) && quantile(top, 0.99) < 20*time.Millisecond,
	}.print()
	return nil
}

func (b *bench) fresh() error {
	return b.withRing(64, func(r *ring) error {
		if _, err := r.load(b.ratings); err != nil {
			return err
		}
		r.pause(restTime)
		asked, commands := make([]time.Duration, freshQueries), make([]time.Duration, freshQueries/5)
		for i := range asked {
			var got trust.Ranking
			var err error
			asked[i], err = timed(func() (err error) {
				got, err = r.peers[i%4].client.Top(r.ctx, peer.Query{K: 16, Fresh: true})
				return err
			})
			if err != nil || !got.Complete {
				return errors.Join(err, errors.New("a fresh ranking was not complete"))
			}
			r.pause(pollPeriod)
		}
		for i := range commands {
			u, err := r.do(r.peers[i%4], "top", "--fresh")
			if commands[i] = u.took; err != nil {
				return err
			}
		}
		row{
			"`top --fresh`, 64 peers", "", fmt.Sprintf("median %s over HTTP, %s as a command", milliseconds(median(asked)), milliseconds(median(commands))),
			"median 50 ms", median(asked) < 50*time.Millisecond,
		}.print()
		return r.idle()
	})
}
