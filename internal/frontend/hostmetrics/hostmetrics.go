// Package hostmetrics publishes how busy and how full a peer's machine is.
package hostmetrics

import (
	"context"
	"errors"
	"math"
	"time"

	logging "github.com/ipfs/go-log/v2"
	"github.com/shirou/gopsutil/v4/cpu"
	"github.com/shirou/gopsutil/v4/disk"
	"github.com/shirou/gopsutil/v4/mem"

	"github.com/powerring/powerring/peer"
)

var log = logging.Logger("powerring/host")

const (
	period = 2 * time.Second
	// firstSpan is over how long the first figure for the processors is taken.
	firstSpan = 100 * time.Millisecond
)

type gauge struct {
	name               string
	percent            func(context.Context) (float64, error)
	failing, published bool
}

// Start publishes cpu, memory and disk, as percentages in use, and renews them until the context
// ends. The disk is the one that holds dir.
func Start(ctx context.Context, p *peer.Peer, dir string) {
	gauges := []*gauge{
		{name: "cpu", percent: processors},
		{name: "memory", percent: memory},
		{name: "disk", percent: func(ctx context.Context) (float64, error) { return storage(ctx, dir) }},
	}
	renewAfter := func(d time.Duration) bool {
		select {
		case <-time.After(d):
		case <-ctx.Done():
			return false
		}
		for _, g := range gauges {
			g.renew(ctx, p)
		}
		return true
	}
	_, _ = processors(ctx) // which starts the span; a failure shows again at its end
	going := renewAfter(firstSpan)
	go func() {
		for going {
			going = renewAfter(period)
		}
	}()
}

// renew withdraws a figure that it cannot renew, rather than leave an old one standing.
func (g *gauge) renew(ctx context.Context, p *peer.Peer) {
	percent, err := g.percent(ctx)
	if err == nil {
		// These fail only for a peer that has stopped, is banned or is a client.
		_ = p.PublishTransient(ctx, g.name, math.Round(percent*10)/10)
	} else if !g.failing && ctx.Err() == nil {
		log.Warnw("cannot measure this, so it is not published", "attribute", g.name, "err", err)
	}
	if err != nil && g.published {
		_, _ = p.Unpublish(ctx, g.name)
	}
	g.failing, g.published = err != nil, err == nil
}

// processors is the mean of all, since the last call.
func processors(ctx context.Context) (float64, error) {
	percents, err := cpu.PercentWithContext(ctx, 0, false)
	if len(percents) == 0 {
		return 0, errors.Join(errors.New("no processor was found"), err)
	}
	return percents[0], err
}

func memory(ctx context.Context) (float64, error) {
	usage, err := mem.VirtualMemoryWithContext(ctx)
	if err != nil {
		return 0, err
	}
	return usage.UsedPercent, nil
}

func storage(ctx context.Context, dir string) (float64, error) {
	usage, err := disk.UsageWithContext(ctx, dir)
	if err != nil {
		return 0, err
	}
	return usage.UsedPercent, nil
}
