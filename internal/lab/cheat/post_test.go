package cheat_test

import (
	"encoding/binary"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/lab/cheat"
	"github.com/powerring/powerring/internal/scoring/epoch"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/refusal"
	"github.com/powerring/powerring/internal/transport/wire"
)

// inflate raises the first amount in a message, if it has any.
func inflate(flow *pb.Flow) {
	if len(flow.Values) > 0 {
		flow.Values[0] += 1 << 50
	}
	if gap, n := binary.Uvarint(flow.Updates); n > 0 {
		flow.Updates = binary.AppendUvarint(binary.AppendUvarint(nil, gap), 1<<58)
	}
}

func TestThePostOfficeCannotForgeAnAmount(t *testing.T) {
	m := newMarket(t, 8)
	ring := m.managersOf(epoch.AnnounceKey)
	office, forgeries := ring[0], 0
	m.gang.Of(office.ID).Request = func(method uint8, body []byte) []byte {
		if method != wire.Parcel {
			return body
		}
		return cheat.Edit(body, func(parcel *pb.Parcel) {
			for i := 0; parcel.Delivery && i < len(parcel.Envelopes) && forgeries < 500; i++ {
				parcel.Envelopes[i].Flow = cheat.Edit(parcel.Envelopes[i].Flow, inflate)
				forgeries++
			}
		})
	}
	m.nextEpoch()
	m.expectTruth()
	require.NotZero(t, ring[3].Node.Refused.Of(refusal.EpochMessages))
}
