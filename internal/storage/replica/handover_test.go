package replica_test

import (
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/refusal"
	"github.com/powerring/powerring/internal/transport/wire"
)

func TestARecordIsDeletedOnlyOnceItsNewManagersHaveItOnDisk(t *testing.T) {
	n := newNetwork(t, 1, 4, 3)
	n.store(n.founder(), n.fresh(30))
	n.settle("after the writes")
	joiner := n.members[n.Add().ID]
	joiner.disk.SetFull(true)
	n.World.Run(20 * time.Second)
	require.NoError(t, n.World.Settle(time.Minute, func() error { return n.checkMember(joiner, joiner.Ring.Managed(), joiner.Records()) }), "it should copy into its memory")
	for _, record := range n.stored {
		require.Equal(t, 3, n.copies(record.Signed), "disks with the record of %s", record.Signed.Rater())
	}
	joiner.disk.SetFull(false)
	n.settle("once the disk has room")
}

func TestAPeerThatLeavesPassesOnTheOnlyCopyAndKeepsItsOwn(t *testing.T) {
	n := newNetwork(t, 2, 4, 1)
	n.store(n.founder(), n.fresh(40))
	n.settle("after the writes")
	leaver := n.others()[0]
	had := leaver.Records().Len()
	require.NotZero(t, had)
	n.leave(leaver)
	for _, record := range n.stored {
		require.Equal(t, 1, n.copies(record.Signed), "disks with the record of %s", record.Signed.Rater())
	}
	require.Equal(t, had, n.onDisk(leaver).Len(), "records kept for its return")
	n.settle("after the departure")
}

func TestAnOfferIsTakenOnlyFromItsSenderAndForManagedKeys(t *testing.T) {
	n := newNetwork(t, 3, 5, 3)
	sender, receiver, third := n.founder(), n.others()[0], n.others()[1]
	offer := func(keys chordadapter.Keys, from *member) error {
		return n.call(sender, receiver, wire.Offer, &pb.Offer{Keys: keys.Bounds(), From: from.Ring.Self().Encode()}, &pb.Empty{})
	}
	require.NoError(t, offer(receiver.Ring.Owned(), sender))
	require.ErrorContains(t, offer(chordadapter.AllKeys(), sender), "does not manage")
	require.Error(t, offer(receiver.Ring.Owned(), third))
	require.Equal(t, refusal.Count{Times: 1, Last: sender.ID}, receiver.refused.Of(refusal.Positions))
}

func TestAnOfferDoesNotRelyOnACopyThatBeganBeforeIt(t *testing.T) {
	n := newNetwork(t, 3, 5, 3)
	sender, receiver := n.founder(), n.others()[0]
	sender.Host.Handle(wire.Open, func(peer.ID, []byte, func([]byte)) {}) // so that the copy stays under way
	offer := &pb.Offer{Keys: receiver.Ring.Owned().Bounds(), From: sender.Ring.Self().Encode()}
	require.ErrorIs(t, n.call(sender, receiver, wire.Offer, offer, &pb.Empty{}), loop.ErrTimeout)
	require.ErrorContains(t, n.call(sender, receiver, wire.Offer, offer, &pb.Empty{}), "still copying")
}
