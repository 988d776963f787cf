package peer

import (
	"context"
	"slices"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/powerring/powerring/internal/node"
)

const scrapeTimeout = 5 * time.Second

// Metrics returns the peer's powerring_ metrics, to register with Prometheus. A
// scrape sends no message, so it works while the ring does not. To register
// several peers at once, give each a label with [prometheus.WrapRegistererWith].
func (p *Peer) Metrics() prometheus.Collector { return collector{p} }

type collector struct{ *Peer }

// Describe also names the metrics that appear only with the first epoch or stream.
// A registry can only unregister a collector that describes itself.
func (c collector) Describe(out chan<- *prometheus.Desc) {
	c.report(func(description *prometheus.Desc, _ ...prometheus.Metric) { out <- description },
		Status{Pagoda: &PagodaStatus{}, Published: time.Now()}, true)
}

func (c collector) Collect(out chan<- prometheus.Metric) {
	ctx, cancel := context.WithTimeout(context.Background(), scrapeTimeout)
	defer cancel()
	status, err := await(ctx, c.Peer, scrapeTimeout, func(_ time.Duration, done func(Status, error)) {
		members, _ := c.node.Ring.Size()
		done(c.status(members, c.node.Epochs.Lag()), nil)
	})
	c.report(func(_ *prometheus.Desc, series ...prometheus.Metric) {
		for _, metric := range series {
			out <- metric
		}
	}, status, err == nil)
}

// report leaves out what only the status tells, unless the peer has answered.
func (c collector) report(s scrape, status Status, answered bool) {
	s.gauge("ready", "1 while the peer answers, as a member of a ring or as a client with enough gateways.", oneIf(status.Ready))
	c.collectTraffic(s)
	if answered {
		s.peer(status)
		s.epoch(status)
		s.delay(status)
		s.warnings(status.Warnings)
	}
}

func (c collector) collectTraffic(s scrape) {
	t := c.env.Traffic()
	s.counters("traffic_bytes_total", "Bytes of frames exchanged with other peers, before encryption.", "direction",
		map[string]uint64{"sent": t.Sent.Bytes.Load(), "received": t.Received.Bytes.Load()})
	s.counters("traffic_frames_total", "Requests and replies exchanged with other peers.", "direction",
		map[string]uint64{"sent": t.Sent.Frames.Load(), "received": t.Received.Frames.Load()})
	s.counters("queue_drops_total", "Frames that were never sent, as their queue was full or their time ran out in it.", "reason",
		map[string]uint64{"full": t.Overflowed.Load(), "expired": t.Expired.Load()})
}

// scrape takes each metric's description, and its series, of which there may be none.
type scrape func(description *prometheus.Desc, series ...prometheus.Metric)

func (s scrape) peer(status Status) {
	s.gauge("members", "Peers of the ring: counted up to 33, and estimated from the neighbours beyond.", float64(status.Peers))
	s.gauge("client", "1 while the peer is a client, and 0 while it is a member.", oneIf(status.Role == RoleClient))
	s.gauge("gateways", "Members through which it takes part as a client.", float64(len(status.Gateways)))
	s.gauge("undelivered_ratings", "Ratings that it has kept as a client, and has yet to deliver.", float64(status.Undelivered))
	s.gauge("clients", "Clients that it serves as a member.", float64(status.Clients))
	s.gauge("max_clients", "The limit on those.", float64(status.MaxClients))
	s.gauge("connections", "Open libp2p connections.", float64(status.Connections))
	s.gauge("streams", "Open libp2p streams.", float64(status.Streams))
	s.gauge("stored_records", "Signed records that the peer stores as a manager.", float64(status.Records))
	s.gauge("stored_bytes", "What those records cost, as the quota counts it.", float64(status.Bytes))
	s.gauge("quota_bytes", "The limit on their size.", float64(status.Quota))
	s.gauge("bandwidth_bytes_per_second", "What the peer offers for streams.", float64(status.Bandwidth))
	if status.Pagoda != nil {
		s.gauge("reserved_bytes_per_second", "How much of that it has promised to others.", float64(status.Pagoda.Reserved))
	}
	refused := map[string]uint64{}
	for kind, r := range status.Refused {
		refused[kind] = r.Count
	}
	s.counters("refusals_total", "What the peer has refused or ignored.", "kind", refused)
}

func (s scrape) epoch(status Status) {
	s.gauge("epoch", "The number of the served epoch.", float64(status.Epoch))
	s.gauge("epoch_subjects", "Subjects that it ranks.", float64(status.Subjects))
	s.gauge("epoch_ratings", "Ratings that count in it.", float64(status.Ratings))
	s.gauge("epoch_coverage_ratio", "The share of the ring whose ratings it had.", status.Coverage)
	if !status.Published.IsZero() {
		s.gauge("epoch_age_seconds", "Time since it was published. An idle network publishes none.", max(time.Since(status.Published).Seconds(), 0))
		s.gauge("epoch_duration_seconds", "How long it took to compute.", status.EpochSeconds)
	}
	running := 0.0
	if status.Running != nil {
		running = status.Running.Seconds
	}
	s.gauge("epoch_running_seconds", "For how long this peer has been working on the next epoch as a scorer, or 0.", running)
}

func (s scrape) delay(status Status) {
	s.gauge("stale_seconds", "The age of the oldest rating that the peer knows of and no epoch has, or 0.", status.StaleSeconds)
	description := prometheus.NewDesc("powerring_late_seconds", "By how much the scores are behind while they are late, once for each peer that they wait for.", []string{"cause", "waiting_for"}, nil)
	var series []prometheus.Metric
	if late := status.Late; late != nil {
		peers := slices.Compact(slices.Sorted(slices.Values(late.WaitingFor))) // a repeated series would fail the whole scrape
		if len(peers) == 0 {
			peers = []string{""}
		}
		for _, id := range peers {
			series = append(series, prometheus.MustNewConstMetric(description, prometheus.GaugeValue, late.StaleSeconds, late.Cause, id))
		}
	}
	s(description, series...)
}

func (s scrape) warnings(warnings []Warning) {
	description := prometheus.NewDesc("powerring_warnings", "How many warnings of each kind the status lists.", []string{"kind"}, nil)
	counts := map[string]float64{}
	for _, w := range warnings {
		counts[w.Kind]++
	}
	var series []prometheus.Metric
	for _, kind := range node.WarningKinds() {
		series = append(series, prometheus.MustNewConstMetric(description, prometheus.GaugeValue, counts[kind], kind))
	}
	s(description, series...)
}

func (s scrape) gauge(name, help string, value float64) {
	description := prometheus.NewDesc("powerring_"+name, help, nil, nil)
	s(description, prometheus.MustNewConstMetric(description, prometheus.GaugeValue, value))
}

func (s scrape) counters(name, help, label string, counts map[string]uint64) {
	description := prometheus.NewDesc("powerring_"+name, help, []string{label}, nil)
	var series []prometheus.Metric
	for value, count := range counts {
		series = append(series, prometheus.MustNewConstMetric(description, prometheus.CounterValue, float64(count), value))
	}
	s(description, series...)
}

func oneIf(condition bool) float64 {
	if condition {
		return 1
	}
	return 0
}
