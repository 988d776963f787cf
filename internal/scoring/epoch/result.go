package epoch

import (
	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/solver/arith"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
	"github.com/powerring/powerring/ranking"
)

// Conversions between a subject's result and the forms in which it travels.

func resultMessage(r arith.Result) *pb.Result {
	return &pb.Result{Subject: r.Subject, Value: r.Value, Praise: r.Praise, Distrust: r.Distrust}
}

func resultFrom(m *pb.Result) arith.Result {
	return arith.Result{Subject: m.GetSubject(), Value: m.GetValue(), Praise: m.GetPraise(), Distrust: m.GetDistrust()}
}

func resultsFrom(messages []*pb.Result) []arith.Result {
	results := make([]arith.Result, len(messages))
	for i, m := range messages {
		results[i] = resultFrom(m)
	}
	return results
}

func candidateOf(r arith.Result, addrs ...string) ranking.Candidate {
	detail := wire.Encode(&pb.Result{Value: r.Value, Praise: r.Praise, Distrust: r.Distrust, Addrs: addrs})
	return ranking.Candidate{Subject: r.Subject, Score: r.Score(), Detail: detail}
}

// resultsOf reads the trees' answer, which is not complete if any of it is malformed.
func resultsOf(answer ranking.Answer) (results []*pb.Result, complete bool) {
	complete = answer.Complete
	for _, c := range answer.Best {
		result, err := wire.Decode[pb.Result](c.Detail)
		if err != nil {
			complete = false
			continue
		}
		result.Subject = c.Subject
		results = append(results, result)
	}
	return results, complete
}

// boundOf returns nil for no bound.
func boundOf(m *pb.Result) *ranking.Candidate {
	if m == nil {
		return nil
	}
	return &ranking.Candidate{Subject: m.Subject, Score: resultFrom(m).Score()}
}

func compareResults(a, b *pb.Result) int { return arith.Compare(resultFrom(a), resultFrom(b)) }

func sameResult(a, b *pb.Result) bool { return resultFrom(a) == resultFrom(b) }

// keysOf returns the keys of the results' subjects.
func keysOf(results []*pb.Result) chordadapter.Keys {
	var bounds []uint64
	for _, r := range results {
		key := uint64(chordadapter.KeyOf(r.Subject))
		bounds = append(bounds, key, key)
	}
	return chordadapter.KeysFrom(bounds)
}

func ranksAfter(r arith.Result, c *ranking.Candidate) bool {
	return r.Score() < c.Score || r.Score() == c.Score && r.Subject > c.Subject
}
