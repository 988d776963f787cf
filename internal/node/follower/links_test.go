package follower

import (
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
)

type clock struct{ now time.Time }

func (c *clock) Now() time.Time { return c.now }

func memberAt(number int, addr string) chordadapter.Member {
	return chordadapter.Member{Contact: chordadapter.Contact{ID: peer.ID(rune('a' + number)), Addrs: []string{addr}}}
}

func newLinks(n int) (*clock, *links) {
	c := &clock{time.Unix(1, 0)}
	ls := &links{clock: c}
	for i := range n {
		ls.add(memberAt(i, "first"))
	}
	return c, ls
}

func follow(c *clock, l *link, members uint32) {
	l.ask(c.now, 0)
	l.accept(l.Member, c.now)
	l.outline = &pb.Outline{Members: members}
}

func reckoned(ls *links) int {
	ls.reckon()
	return ls.needed
}

func TestTheLastOfSeveralGatewaysIsBelievedOnlyAfterAWhile(t *testing.T) {
	c, ls := newLinks(2)
	follow(c, ls.all[0], 1)
	follow(c, ls.all[1], 2)
	require.Equal(t, 2, reckoned(ls))
	ls.fail(ls.all[1], loop.ErrTimeout)
	c.now = c.now.Add(aloneTime - 1)
	require.Equal(t, 2, reckoned(ls))
	c.now = c.now.Add(1)
	require.Equal(t, 1, reckoned(ls))
}

func TestOneGatewayIsBelievedOnlyIfNoOtherMemberShows(t *testing.T) {
	c, ls := newLinks(2)
	gateway, other := ls.all[0], ls.all[1]
	follow(c, gateway, 1)
	require.Equal(t, 2, reckoned(ls), "the other has not been asked")
	other.ask(c.now, 0)
	require.Equal(t, 2, reckoned(ls), "the other may yet answer")
	for cause, needed := range map[error]int{errFull: 2, errDissent: 2, loop.ErrTimeout: 1} {
		ls.fail(other, cause)
		require.Equal(t, needed, reckoned(ls), cause)
	}
	ls.fail(other, loop.ErrTimeout)
	gateway.outline.Members = 2
	require.Equal(t, 2, reckoned(ls))
	c.now = c.now.Add(time.Second)
	follow(c, gateway, 1)
	require.Equal(t, 2, reckoned(ls), "the other failed before this one answered")
}

func TestASilentMemberHoldsAPlaceOnlyBriefly(t *testing.T) {
	c, ls := newLinks(5)
	for _, l := range ls.choose(3, true) {
		l.ask(c.now, 0)
	}
	require.Empty(t, ls.choose(3, true))
	c.now = c.now.Add(hedgeTime)
	require.Equal(t, ls.all[3:], ls.choose(3, true))
}

func TestAMemberThatKeepsFailingIsAskedRarelyUnlessItIsNeeded(t *testing.T) {
	c, ls := newLinks(1)
	l := ls.all[0]
	follow(c, l, 1)
	c.now = c.now.Add(time.Minute)
	ls.fail(l, loop.ErrTimeout)
	require.Len(t, ls.choose(1, false), 1, "a lost connection is made again at once")
	for range 20 {
		ls.fail(l, loop.ErrTimeout)
	}
	c.now = c.now.Add(maxUrgentRest)
	require.Empty(t, ls.choose(1, false))
	require.Len(t, ls.choose(1, true), 1)
	require.False(t, ls.add(memberAt(0, "first")))
	require.True(t, ls.add(memberAt(0, "second")))
	require.Len(t, ls.choose(1, false), 1, "at a new address")
}

func TestAFullListForgetsTheWorstAndNeverAGateway(t *testing.T) {
	c, ls := newLinks(maxLinks)
	gateway, worst := ls.all[0], ls.all[1]
	follow(c, gateway, 9)
	ls.fail(worst, loop.ErrTimeout)
	ls.add(memberAt(maxLinks, "first"))
	require.Nil(t, ls.find(worst.ID))
	for i := range 2 * maxLinks {
		ls.add(memberAt(100+i, "first"))
	}
	require.Len(t, ls.all, maxLinks)
	require.Same(t, gateway, ls.find(gateway.ID))
}
