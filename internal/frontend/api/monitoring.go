package api

import (
	"errors"
	"net/http"
	"runtime"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/base/version"
	"github.com/powerring/powerring/internal/scoring/progress"
	"github.com/powerring/powerring/peer"
)

const scrapesAtOnce = 8

var errStarting = errkind.Mark(peer.ErrClosed, errors.New("the peer is starting, and has not yet joined its ring: try again in a moment"))

type health struct {
	OK bool `json:"ok"`
}

func (*service) healthy(*http.Request) (health, error) { return health{true}, nil }

// ready reads the local copy of the ranking, which a stopped or banned peer does not give, and which says if a client is cut off.
func (s *service) ready(r *http.Request) (health, error) {
	if !s.hasStarted() {
		return health{}, errStarting
	}
	top, err := s.peer.Top(r.Context(), peer.Query{K: 1})
	if top.Late != nil && top.Late.Cause == progress.NoGateway {
		err = errors.New(top.Late.Message)
	}
	if err != nil {
		err = errkind.Mark(peer.ErrClosed, errors.New(err.Error())) // of no other kind
	}
	return health{true}, err
}

// metrics answers for a peer that is still joining too, as that is when an operator needs an alert.
func (s *service) metrics(w http.ResponseWriter, r *http.Request) error {
	if s.hasStarted() {
		s.scraper.ServeHTTP(w, r)
	} else {
		newScraper(prometheus.NewGauge(prometheus.GaugeOpts{Name: "powerring_ready", Help: "0 while the peer is joining."})).ServeHTTP(w, r)
	}
	return nil
}

func newScraper(peerMetrics prometheus.Collector) http.Handler {
	build := prometheus.NewGauge(prometheus.GaugeOpts{
		Name: "powerring_build_info", Help: "Always 1. Its labels name the build.",
		ConstLabels: prometheus.Labels{"version": version.String(), "go": runtime.Version()},
	})
	build.Set(1)
	registry := prometheus.NewRegistry()
	registry.MustRegister(peerMetrics, build, collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	// A compressor's tables would take more memory than the answer has bytes.
	return promhttp.HandlerFor(registry, promhttp.HandlerOpts{MaxRequestsInFlight: scrapesAtOnce, DisableCompression: true})
}
