package replica_test

import (
	"crypto/rand"
	"encoding/binary"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/lab/padding"
	"github.com/powerring/powerring/internal/storage/ledger"
	"github.com/powerring/powerring/internal/storage/store"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
	"github.com/powerring/powerring/trust"
)

// padded returns a new peer's record, and its bytes as a released peer may hold them.
func (n *network) padded() (*ledger.Record, []byte) {
	key, _, err := crypto.GenerateECDSAKeyPair(rand.Reader)
	require.NoError(n.t, err)
	id, err := peer.IDFromPrivateKey(key)
	require.NoError(n.t, err)
	signed, err := trust.Sign(key, n.charter.Network, []trust.Rating{rating(id.String(), "elm", 1)})
	require.NoError(n.t, err)
	data, err := padding.Record(signed[0].Bytes(), 10_000)
	require.NoError(n.t, err)
	return ledger.Place(signed[0]), data
}

func TestPaddedRecordsSpreadWithoutTheirPadding(t *testing.T) {
	n := newNetwork(t, 1, 3, 3)
	holder := n.others()[0]
	stored, data := n.padded()
	key := append(binary.BigEndian.AppendUint64(nil, uint64(stored.Mark.Key)), stored.Mark.ID[:]...)
	require.NoError(t, holder.disk.Commit([]store.Op{{Bucket: store.Managed, Key: key, Value: data}}))
	holder.Host.Crash()
	n.Restart(holder.Peer)
	n.stored = append(n.stored, stored)
	n.settle("after loading a padded record")

	sent, data := n.padded()
	require.NoError(t, n.await(func(done func(error)) {
		n.founder().Ring.Call(n.others()[0].Ring.Self(), wire.Put, wire.Encode(&pb.Put{Records: [][]byte{data}}), time.Minute,
			wire.Reply(func(_ *pb.PutReply, err error) { done(err) }))
	}))

	n.stored = append(n.stored, sent)
	n.settle("after being sent one")
	for _, m := range n.from(0) {
		for _, record := range n.stored {
			require.Len(t, m.Records().Get(record.Mark).Signed.Bytes(), len(record.Signed.Bytes()))
		}
	}
}
