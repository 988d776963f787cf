//go:build unix

package main

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/trust"
)

// rankings are whole rankings that are known to be right, by their digests.
type rankings map[string]trust.Ranking

func (known rankings) add(r trust.Ranking) { known[r.Digest] = r }

func rankWith(t *testing.T, program, csvFile string) trust.Ranking {
	return decode[trust.Ranking](t, command(t, csvFile, append([]string{program, "rank", "-", "--all", "--json"}, upgradeScoring...)))
}

// expectAnswers holds each kind of query to the right ranking of the epoch that the peer
// serves. Nobody is writing, but one more epoch may come, and then it asks again.
func (known rankings) expectAnswers(t *testing.T, p *process, peers int) {
	var all, first, live trust.Ranking
	var last, one trust.Entry
	eventually(t, "the peer answers all queries from one epoch", func() bool {
		all = p.top("--all", "--fresh")
		first = p.top()
		live = p.top("--live")
		require.True(t, all.Complete && first.Complete && live.Complete)
		last = all.Top[len(all.Top)-1] // which does not come with the epoch
		one = decode[trust.Entry](t, p.do("score", last.Subject, "--json"))
		if _, ok := known[all.Digest]; !ok {
			known.add(rankWith(t, binary, p.do("export", "--wait=false").ok(t)))
		}
		return p.top().Epoch == all.Epoch
	})
	require.Contains(t, known, all.Digest, "epoch %d is not what its ratings give", all.Epoch)
	want := known[all.Digest]
	want.Epoch = all.Epoch
	want.Late = all.Late
	require.Equal(t, want, all)
	require.Equal(t, want.Top[:16], first.Top)
	one.Rank = last.Rank // the release's epoch has none for it
	require.Equal(t, last, one)
	require.Len(t, live.Top, peers)
	for i, entry := range live.Top[:upgradePeers] { // the joiners have no score
		place := slices.IndexFunc(want.Top, func(e trust.Entry) bool { return e.Subject == entry.Subject })
		require.GreaterOrEqual(t, place, 0)
		right := want.Top[place]
		right.Rank = i + 1
		right.Addrs = entry.Addrs
		require.Equal(t, right, entry)
		require.NotEmpty(t, entry.Addrs)
		require.LessOrEqual(t, entry.Score, live.Top[max(i-1, 0)].Score)
	}
}

func explanationOf(t *testing.T, p *process, subject string) trust.Explanation {
	return decode[struct{ Explanation trust.Explanation }](t, p.do("score", subject, "--explain", "--json")).Explanation
}
