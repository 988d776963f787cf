package results

import (
	"math"

	"github.com/powerring/powerring/internal/scoring/checkpoint"
	"github.com/powerring/powerring/internal/storage/store"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
	"github.com/powerring/powerring/trust"
)

// load gives epoch 0 if nothing has been saved.
func load(disk store.Disk, network trust.NetworkID) (*archive, error) {
	data, err := disk.Get(store.Meta, store.KeyCheckpoint)
	if err != nil || data == nil {
		return &archive{epoch: &checkpoint.Epoch{}}, err
	}
	kept, err := wire.Decode[pb.Kept](data)
	if err != nil {
		return nil, err
	}
	a := &archive{}
	if a.epoch, err = checkpoint.ParseBulletin(kept.Bulletin, network); err != nil {
		return nil, err
	}
	for _, m := range kept.Slices {
		slice, err := a.epoch.Verify(m)
		if err != nil {
			return nil, err
		}
		a.table = a.table.With(slice)
	}
	return a, nil
}

// save stores the served epoch with the results that this peer manages.
func (s *Store) save() {
	e, table, managed := s.Served(), s.served().table, s.ring.Managed()
	if e.Signed != nil {
		s.saver.Save(func() []byte {
			return wire.Encode(&pb.Kept{Bulletin: e.Bulletin(), Slices: table.Prove(managed, math.MaxInt)})
		})
	}
}

// Flush calls done once the served epoch has been written to disk.
func (s *Store) Flush(done func()) { s.saver.Flush(done) }
