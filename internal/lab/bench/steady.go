//go:build linux

package main

import (
	"fmt"
	"time"

	"github.com/powerring/powerring/trust"
)

const steadyRatings = 30

// steady makes one rating a second, at the peers in turn.
func (b *bench) steady() error {
	return b.withRatings(setup{peers: 8}, func(r *ring) error {
		w, err := r.watch(r.except())
		if err != nil {
			return err
		}
		defer w.stop()
		var due []time.Time
		s, err := r.sentDuring(func() (err error) {
			due, err = r.rateEverySecond()
			return err
		})
		if err != nil {
			return err
		}
		lasted := time.Since(due[0]).Seconds()
		ages := make([]time.Duration, len(due))
		for i := range ages {
			served, err := w.servedAt(i + 1)
			if err != nil {
				return err
			}
			ages[i] = served.Sub(due[i])
		}
		busiest := s.busiest / lasted / 1000
		row{
			fmt.Sprintf("One rating a second, %d peers: what they send", len(r.peers)), "",
			fmt.Sprintf("mean %.0f kB/s, busiest %.0f kB/s", s.mean/lasted/1000, busiest), "150 kB/s", busiest <= 150,
		}.print()
		row{"The same: a rating's age when all serve it", "", medianAndWorst(ages), "median 3 s", median(ages) <= 3*time.Second}.print()
		return nil
	})
}

// rateEverySecond returns when each rating was due, so that a late acknowledgement counts against those after it.
// Each is acknowledged before the next is made, so an epoch's count tells which it has.
func (r *ring) rateEverySecond() ([]time.Time, error) {
	start := time.Now()
	due := make([]time.Time, steadyRatings)
	for i := range due {
		due[i] = start.Add(time.Duration(i) * time.Second)
		if _, err := r.peers[i%len(r.peers)].client.Submit(r.ctx, []trust.Rating{r.nextRating()}, 0, func(int) {}); err != nil {
			return nil, err
		}
		r.pause(time.Until(due[i].Add(time.Second)))
	}
	return due, nil
}
