package committee

import (
	"slices"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/lab/simring"
)

type network struct {
	*simring.Net
	t       *testing.T
	finders map[peer.ID]*Finder
}

func newNetwork(t *testing.T) network {
	n := network{simring.New(1), t, map[peer.ID]*Finder{}}
	n.OnBoot = func(p *simring.Peer) { n.finders[p.ID] = New(p.Host, p.Ring, nil) }
	n.growTo(1)
	return n
}

func (n network) growTo(size int) {
	for range size - len(n.Live()) {
		n.Add()
	}
	require.NoError(n.t, n.Settle(5*time.Minute))
}

// owners walks clockwise from each key to the first peer that has no seat.
func (n network) owners() (ids []peer.ID) {
	live := n.Live()
	for _, key := range Keys[:min(3, len(live))] {
		i := slices.IndexFunc(live, func(p *simring.Peer) bool { return p.Ring.Self().Position >= key })
		for i = max(i, 0); slices.Contains(ids, live[i].ID); {
			i = (i + 1) % len(live)
		}
		ids = append(ids, live[i].ID)
	}
	return ids
}

func (n network) refresh(p *simring.Peer) (view Committee) {
	done := false
	n.finders[p.ID].Refresh(func(c Committee) { view, done = c, true })
	require.True(n.t, n.World.RunUntil(time.Minute, func() bool { return done }))
	return view
}

// expectOwners checks that every peer finds the seats. Without asking, each knows whether it holds one, and in a small ring who does.
func (n network) expectOwners() {
	n.t.Helper()
	n.World.Run(time.Second)
	want, live := n.owners(), n.Live()
	for _, p := range live {
		require.Equal(n.t, slices.Contains(want, p.ID), n.finders[p.ID].Known().Has(p.ID), "among %d", len(live))
		if len(live) <= 10 {
			require.Equal(n.t, want, n.finders[p.ID].Known().IDs(), "unasked, among %d", len(live))
		}
	}
	for _, p := range live {
		require.Equal(n.t, want, n.refresh(p).IDs(), "among %d", len(live))
	}
}

func TestTheKeysAreAThirdOfTheRingApart(t *testing.T) {
	const third = chordadapter.Key(0x5555555555555555)
	require.Equal(t, []chordadapter.Key{Keys[0], Keys[0] + third, Keys[0] + third + third}, Keys)
}

func TestSeatsFollowJoinsAndDeaths(t *testing.T) {
	n := newNetwork(t)
	for _, size := range []int{1, 2, 3, 4, 10, 80} {
		n.growTo(size)
		n.expectOwners()
		owners := n.owners()
		for _, p := range n.Live() {
			if p != n.Founder() && slices.Contains(owners, p.ID) {
				p.Host.Kill()
				require.NoError(t, n.Settle(5*time.Minute))
				n.expectOwners()
				break
			}
		}
	}
}

func TestNamedScorersAreFoundAndFollowedToANewAddress(t *testing.T) {
	for _, size := range []int{5, 80} {
		n := newNetwork(t)
		n.growTo(size)
		live := n.Live()
		asker, scorer := live[0], live[size*3/4]
		_, absent := n.World.NewKey()
		f, changes := n.finders[asker.ID], 0
		f.OnChange(func() { changes++ })
		f.Name([]peer.ID{absent, scorer.ID})
		view := n.refresh(asker)
		require.Equal(t, []peer.ID{absent, scorer.ID}, view.IDs())
		require.Len(t, view.Members(), 1)
		require.Equal(t, scorer.Host.Addrs(), view[1].Addrs)
		require.Equal(t, 2, changes, "one for the names, and one for finding a scorer")

		scorer.Host.Kill()
		n.Restart(scorer)
		require.NoError(t, n.Settle(5*time.Minute))
		asker.Ring.Check(view[1].Member) // as a failed call would
		n.World.Run(searchSpacing)
		require.Equal(t, scorer.Host.Addrs(), n.refresh(asker)[1].Addrs, "among %d", size)

		f.Name(nil)
		require.Equal(t, n.owners(), n.refresh(asker).IDs())
	}
}

func TestAHintLocatesANamedScorerAndSeatsNobodyElse(t *testing.T) {
	n := newNetwork(t)
	n.growTo(3)
	live := n.Live()
	f := n.finders[live[0].ID]
	f.Name([]peer.ID{live[1].ID})
	f.Hint([][]byte{nil, {0xff}, live[2].Ring.Self().Encode()})
	require.Empty(t, f.Known().Members())
	f.Hint([][]byte{live[1].Ring.Self().Encode()})
	require.Len(t, f.Known(), 1)
	require.Equal(t, live[1].Host.Addrs(), f.Known().Members()[0].Addrs)
}
