package replica

import (
	"errors"
	"fmt"
	"strings"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/storage/ledger"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

// vote tallies the managers' answers to one batch, until they decide it.
//
// A batch that one manager has stored spreads to the others, whatever their clocks
// say. So it is refused for its times only if no manager has stored it.
type vote struct {
	batch          []*ledger.Record
	voters, needed int
	// askSelf, if set, sends the batch to this peer, whose clock is no check on its
	// own times. It is called once another manager has stored the batch.
	askSelf func()

	stored, failed, refused int
	tooFarAhead             error // a manager's refusal of the times
	losses                  losses
	once                    loop.Once
	// done is called once. With an error, refused says that sending again would not help.
	done func(refused bool, err error)
}

func (v *vote) count(reply *pb.PutReply, err error) {
	if v.once.Done() {
		return
	}
	if err == nil {
		v.stored++
		v.losses.add(v.batch, reply.Outranked)
	} else {
		v.failed++
	}
	if wire.Refused(err) && !errors.Is(err, wire.ErrBusy) {
		v.refused++
		if strings.Contains(err.Error(), ledger.TooFarAhead) {
			v.tooFarAhead = err
		}
	}
	if ask := v.askSelf; ask != nil && err == nil {
		v.askSelf = nil
		ask()
	}
	v.decide(err)
}

// decide takes the error of the latest answer.
func (v *vote) decide(err error) {
	spare, asked := v.voters-v.needed, v.voters
	if v.askSelf != nil {
		asked--
	}
	switch {
	case v.stored == v.needed:
		v.end(false, nil)
	case v.failed <= spare:
	case v.tooFarAhead == nil && v.refused > spare && v.stored > 0:
		v.end(true, fmt.Errorf("%w\nanother manager has stored them, so they may still count", err))
	case v.tooFarAhead == nil:
		v.end(v.refused > spare, err)
	case v.refused == asked:
		v.end(true, errkind.Mark(errkind.ErrUnavailable, fmt.Errorf(
			"%w\nset the clock of this peer or of that manager, whichever is wrong; if both are right, upgrade the manager", v.tooFarAhead)))
	case v.stored+v.failed == asked:
		v.end(false, v.tooFarAhead)
	}
}

func (v *vote) end(refused bool, err error) {
	v.once.Do(func() { v.done(refused, err) })
}
