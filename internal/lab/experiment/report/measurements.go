package main

import "github.com/powerring/powerring/internal/lab/experiment"

const (
	treeSizes   = 10 // 16 to 8,192 peers
	largestRing = 8192
	paperSetup  = "--replicas 1 --no-failover"
	paperTrees  = 3
	// A point that only the chart shows needs fewer trials than one with a target.
	chartTrials = " --trials 300"
)

// The indexes of failureRates.
const (
	fail1 = iota
	fail5
	fail10
	fail20
)

var failureRates = [...]float64{fail1: 0.01, fail5: 0.05, fail10: 0.1, fail20: 0.2}

// errorCurve is the ranking error of one set-up at each rate of failure.
type errorCurve [len(failureRates)]run[experiment.RankingResult]

type measurements struct {
	trees, burstTrees  [treeSizes]run[experiment.TreesResult]
	unprobedTrees      run[experiment.TreesResult]
	load, unprobedLoad run[experiment.LoadResult]
	upkeep, realUpkeep run[experiment.UpkeepResult]
	defaults           errorCurve
	asInPaper          [paperTrees]errorCurve // by the number of trees, less one
	broadcast          run[experiment.BroadcastResult]
	failedBroadcast    run[experiment.BroadcastResult]
	forest             run[experiment.ForestResult]
	find               run[experiment.FindResult]
	pagoda             run[experiment.PagodaResult]
	latency            run[experiment.LatencyResult]
}

func (m *measurements) largestTrees() *run[experiment.TreesResult] { return &m.trees[treeSizes-1] }

// plan puts the longest runs first, so that the cores finish together.
func (m *measurements) plan() plan {
	p := plan{
		timed: []job{m.largestTrees().of("trees --peers %d", largestRing), m.defaults[fail5].of("ranking --peers 512")},
		idle:  []job{m.realUpkeep.of("upkeep --peers 64 --real 64")},
		busy: []job{
			m.broadcast.of("broadcast --peers %d", 2*largestRing),
			m.failedBroadcast.of("broadcast --peers %d --fail 0.1", 2*largestRing),
			m.upkeep.of("upkeep --peers %d", largestRing),
			m.latency.of("latency --peers %d", largestRing),
			m.unprobedTrees.of("trees --peers %d --no-probing", largestRing),
			m.forest.of("forest --peers 128"),
			m.find.of("find --peers 1000"),
			m.pagoda.of("pagoda --peers 1000"),
			m.load.of("load --peers 512"),
			m.unprobedLoad.of("load --peers 512 --no-probing"),
		},
	}
	for i := treeSizes - 1; i >= 0; i-- {
		p.busy = append(p.busy, m.burstTrees[i].of("trees --peers %d --burst", 16<<i))
		if i < treeSizes-1 {
			p.busy = append(p.busy, m.trees[i].of("trees --peers %d", 16<<i))
		}
	}
	trials := map[bool]string{false: chartTrials}
	for rate, fail := range failureRates {
		if rate != fail5 {
			p.busy = append(p.busy, m.defaults[rate].of("ranking --fail %v%s", fail, trials[rate == fail20]))
		}
		for i := range m.asInPaper {
			p.busy = append(p.busy, m.asInPaper[i][rate].of("ranking --fail %v --trees %d %s%s", fail, i+1, paperSetup, trials[rate == fail5 && i < 2]))
		}
	}
	return p
}
