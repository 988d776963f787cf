package peer

import (
	"strings"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/testutil"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/lab/sim"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/trust"
)

func TestAWatchRepeatsItsAnswerOnlyWhenTheReasonForADelayChanges(t *testing.T) {
	world := sim.NewWorld(1)
	var late *trust.Delay
	var given []trust.Ranking
	w := &watch{each: func(r trust.Ranking, _ error) { given = append(given, r) }}
	w.withDelay = func(r trust.Ranking) trust.Ranking {
		r.Late = late
		return r
	}
	w.alarm = loop.NewAlarm(world.Boot("peer", "peer"), w.checkDelay)
	w.give(trust.Ranking{Epoch: 7})
	delays := []*trust.Delay{
		nil, {StaleSeconds: 6, Cause: "computing"}, {StaleSeconds: 7, Cause: "computing"},
		{StaleSeconds: 8, Cause: "computing", WaitingFor: []string{"a"}}, nil,
	}
	for _, late = range delays {
		world.Run(time.Second)
	}
	require.Equal(t, []trust.Ranking{{Epoch: 7}, {Epoch: 7, Late: delays[1]}, {Epoch: 7, Late: delays[3]}, {Epoch: 7}}, given)
}

func TestTheMetricOfLateScoresNamesEachPeerOnce(t *testing.T) {
	const name = "powerring_late_seconds"
	const heading = "# HELP " + name + " By how much the scores are behind while they are late, once for each peer that they wait for.\n# TYPE " + name + " gauge\n"
	for want, late := range map[string]*trust.Delay{
		name + `{cause="computing",waiting_for=""} 6`: {StaleSeconds: 6, Cause: "computing"},
		name + `{cause="clocks",waiting_for="a"} 9` + "\n" + name + `{cause="clocks",waiting_for="b"} 9`: {
			StaleSeconds: 9, Cause: "clocks", WaitingFor: []string{"b", "a", "b"},
		},
	} {
		metrics := prometheus.CollectorFunc(func(out chan<- prometheus.Metric) {
			scrape(func(_ *prometheus.Desc, series ...prometheus.Metric) {
				for _, metric := range series {
					out <- metric
				}
			}).delay(Status{Late: late})
		})
		require.NoError(t, testutil.CollectAndCompare(metrics, strings.NewReader(heading+want+"\n"), name))
	}
}
