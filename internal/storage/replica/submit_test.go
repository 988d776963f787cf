package replica_test

import (
	"context"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/proto"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/lab/sim"
	"github.com/powerring/powerring/internal/storage/replica"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/refusal"
	"github.com/powerring/powerring/internal/transport/wire"
	"github.com/powerring/powerring/trust"
)

// call sends one request past the sender's own manager.
func (n *network) call(from, to *member, method uint8, request, reply proto.Message) error {
	return n.await(func(done func(error)) {
		from.Host.Call(to.ID, to.Host.Addrs(), method, wire.Encode(request), time.Second, func(data []byte, err error) {
			if err = wire.Verdict(data, err); err == nil {
				err = proto.Unmarshal(data[1:], reply)
			}
			done(err)
		})
	})
}

func TestAWriteNeedsAMajorityOfDisks(t *testing.T) {
	for _, c := range []struct {
		replicas, fullDisks int
		stored              bool
	}{{3, 0, true}, {3, 1, true}, {3, 2, false}, {4, 1, true}, {4, 2, false}, {5, 2, true}, {5, 3, false}} {
		n := newNetwork(t, 1, 6, c.replicas)
		ring, records := n.aroundAsh(), n.sign(rating("ash", "elm", 1))
		for _, m := range ring[:c.fullDisks] {
			m.disk.SetFull(true)
		}
		_, err := n.submit(ring[5], records, 10*time.Second)
		if c.stored {
			require.NoError(t, err, "%+v", c)
			require.Greater(t, 2*n.copies(records[0]), c.replicas, "%+v: twice the copies at the acknowledgement", c)
		} else {
			require.ErrorContains(t, err, "were refused", "%+v", c)
			require.ErrorContains(t, err, "the disk is full", "%+v", c)
		}
	}
}

func TestASubmissionTriesAgainUntilItsTimeout(t *testing.T) {
	n := newNetwork(t, 1, 4, 3)
	ring, records := n.aroundAsh(), n.sign(rating("ash", "elm", 1))
	for _, m := range ring[:2] {
		m.Host.Handle(wire.Put, refuseAsBusy)
	}
	began := n.World.Elapsed()
	_, err := n.submit(ring[3], records, 5*time.Second)
	require.ErrorIs(t, err, context.DeadlineExceeded)
	require.ErrorIs(t, err, wire.ErrBusy, "the error should name the last cause")
	require.Equal(t, 5*time.Second, n.World.Elapsed()-began)

	n.World.After(3*time.Second, func() {
		ring[0].Host.Crash()
		n.Restart(ring[0].Peer) // with its own handler
	})
	n.store(ring[3], records)
}

func TestASubmissionLearnsOfNewerRatings(t *testing.T) {
	n := newNetwork(t, 1, 4, 3)
	n.store(n.founder(), n.sign(rating("ash", "fir", 9)))
	n.settle("after the first write")
	outranked, err := n.submit(n.others()[0], n.sign(rating("ash", "elm", 5), rating("ash", "fir", 5)), time.Minute)
	require.NoError(t, err)
	require.Equal(t, []replica.Outranked{{Rating: rating("ash", "fir", 5), Winner: time.Unix(9, 0), Confirmed: true, SameValue: true}}, outranked)
}

func TestManagersRefuseBadRecords(t *testing.T) {
	n := newNetwork(t, 1, 3, 3)
	foreign, err := trust.Sign(n.key, trust.NetworkID{1}, []trust.Rating{rating("ash", "elm", 1)})
	require.NoError(t, err)
	notIssued, err := trust.Sign(n.Founder().Key, n.charter.Network, []trust.Rating{rating("ash", "elm", 1)})
	require.NoError(t, err)
	for name, records := range map[string][]*trust.Record{
		"of another network": foreign,
		"not by an issuer":   notIssued,
		"an hour ahead":      n.sign(rating("ash", "elm", sim.Start.Add(time.Hour).Unix())),
	} {
		_, err := n.submit(n.founder(), records, 10*time.Second)
		require.ErrorContains(t, err, "were refused", "a record %s", name)
	}
	n.settle("with nothing stored")
	require.Equal(t, refusal.Count{Times: 3, Last: n.Founder().ID}, n.others()[0].refused.Of(refusal.Ratings))
}

func TestASubmissionPastTheQuotaFailsAsFull(t *testing.T) {
	n := newNetwork(t, 1, 3, 3)
	small := *n.charter
	small.Quota = 1000
	for _, m := range n.from(0) {
		m.SetCharter(&small)
	}
	_, err := n.submit(n.founder(), n.fresh(20), 10*time.Second)
	require.ErrorIs(t, err, errkind.ErrFull)
}

func TestAPeerTurnsAwayWhatItCannotJudgeOrDoesNotManage(t *testing.T) {
	n := newNetwork(t, 1, 4, 3)
	ring, record := n.aroundAsh(), n.sign(rating("ash", "elm", 1))[0].Bytes()
	retry := func(to *member, stamp uint64) bool {
		reply := &pb.PutReply{}
		require.NoError(t, n.call(ring[1], to, wire.Put, &pb.Put{Records: [][]byte{record}, Charter: stamp}, reply))
		return reply.Retry
	}
	require.True(t, retry(ring[3], n.charter.Stamp), "a peer that is no manager")
	require.True(t, retry(ring[0], n.charter.Stamp+1), "a manager with an older charter")
	require.False(t, retry(ring[0], n.charter.Stamp), "a manager")
	require.ErrorContains(t, n.call(ring[1], ring[0], wire.Put, &pb.Put{Records: slices.Repeat([][]byte{record}, 513)}, &pb.PutReply{}), "512 records at most")
}

func TestOneSendersBacklogIsBoundedAndThenFreed(t *testing.T) {
	n := newNetwork(t, 1, 2, 3)
	to, body := n.others()[0], wire.Encode(&pb.Put{Records: [][]byte{make([]byte, 2<<20)}})
	to.Host.Slowdown = 200 // so that all arrive before the first is done with
	for range 2 {
		turnedAway := 0
		for range 5 {
			n.Founder().Host.Call(to.ID, to.Host.Addrs(), wire.Put, body, time.Minute, wire.Reply(func(reply *pb.PutReply, _ error) {
				if reply.GetRetry() {
					turnedAway++
				}
			}))
		}
		n.World.Run(20 * time.Second)
		require.Equal(t, 3, turnedAway, "5 MiB have room for two of the five")
	}
}
