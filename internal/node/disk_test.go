package node_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/lab/simnet"
	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/internal/storage/store"
	"github.com/powerring/powerring/trust"
)

func TestAFullDiskIsNamedUntilItHasRoom(t *testing.T) {
	net := newNet(t, 1, 3)
	for _, p := range net.Peers {
		p.Disk.SetFull(true)
	}
	require.Error(t, net.Peers[0].Submit(ownRating(net.Peers[0], "bob")))
	net.World.Run(time.Minute)
	for _, p := range net.Peers {
		warnings := p.Node.Warnings()
		require.Len(t, warnings, 1)
		require.Equal(t, "disk_full", warnings[0].Kind)
		require.Regexp(t, p.ID.String()+`.*\(the disk is full\).*free some space`, warnings[0].Message)
	}
	net.Peers[1].Disk.SetFull(false)
	net.World.Run(6 * time.Second)
	require.Empty(t, net.Peers[1].Node.Warnings(), "though nobody has written")
	require.Len(t, net.Peers[2].Node.Warnings(), 1)
}

func oneEach(from, to int) (ratings []trust.Rating) {
	for i := from; i < to; i++ {
		ratings = append(ratings, trust.Rating{Rater: fmt.Sprint("rater ", i), Subject: "bob", Value: 1})
	}
	return ratings
}

func TestATightQuotaIsNamedUntilItIsRaised(t *testing.T) {
	settings := charter.DefaultSettings()
	settings.Quota = 1 << 20
	settings.Replicas = 1
	net, err := simnet.Found(1, settings)
	require.NoError(t, err)
	p := net.Peers[0]
	require.NoError(t, p.Submit(oneEach(0, 950)...))
	require.Empty(t, p.Node.Warnings())
	require.NoError(t, p.Submit(oneEach(950, 1050)...))
	require.ErrorIs(t, p.Submit(ownRating(p, "bob")), errkind.ErrFull)
	warnings := p.Node.Warnings()
	require.Len(t, warnings, 1)
	require.Equal(t, "quota", warnings[0].Kind)
	require.Regexp(t, p.ID.String()+" has used 7.% .* 1.0 MiB.*--quota", warnings[0].Message)

	require.NoError(t, p.Amend(charter.Amendment{Quota: new(int64(2 << 20))}))
	require.Empty(t, p.Node.Warnings())
}

func countIn(t *testing.T, p *simnet.Peer, bucket store.Bucket) (n int) {
	t.Helper()
	require.NoError(t, p.Disk.Scan(bucket, func([]byte) error {
		n++
		return nil
	}))
	return n
}

func TestASubmitterStoresEachOfItsRecordsOnceAndKeepsThemAll(t *testing.T) {
	net, ratings := newNet(t, 1, 1), oneEach(0, 60)
	founder := net.Peers[0]
	require.NoError(t, founder.Submit(ratings...))
	require.Zero(t, countIn(t, founder, store.Submitted))

	require.NoError(t, net.Grow(7))
	require.True(t, net.World.Await(time.Minute, func() bool { return !founder.Node.Replicas.HasUnmanaged() }))
	require.Less(t, founder.Node.Replicas.Records().Size(chordadapter.AllKeys()).Items, len(ratings))
	require.Equal(t, len(ratings), countIn(t, founder, store.Managed)+countIn(t, founder, store.Submitted))

	for _, p := range net.Peers[1:] {
		p.Destroy()
	}
	require.True(t, net.World.Await(5*time.Minute, func() bool { return founder.Node.Replicas.Records().Len() == len(ratings) }))
}
