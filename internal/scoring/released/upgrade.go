package released

import (
	"time"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/dat"
	"github.com/powerring/powerring/internal/scoring/checkpoint"
	"github.com/powerring/powerring/internal/scoring/explain"
	"github.com/powerring/powerring/internal/scoring/results"
	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/internal/storage/replica"
	"github.com/powerring/powerring/internal/storage/store"
	"github.com/powerring/powerring/internal/transport/loop"
)

const surveyPeriod = 500 * time.Millisecond

// Upgrade follows a ring from the first release to checkpoints. In a ring that has only those, it asks once, on joining.
type Upgrade struct {
	// OnEpoch is told when the keeper has a new epoch.
	OnEpoch func()
	Keeper  *Keeper
	Census  *Census

	env      loop.Env
	ring     *chordadapter.Ring
	replicas *replica.Manager
	results  *results.Store
	charter  func() *charter.Charter
	survey   *survey
}

// New has a peer serve the epoch that the first release has stored, unless it has a checkpoint.
func New(env loop.Env, ring *chordadapter.Ring, trees *dat.Trees, replicas *replica.Manager, served *results.Store, disk store.Disk, current func() *charter.Charter) (_ *Upgrade, err error) {
	u := &Upgrade{OnEpoch: func() {}, Census: newCensus(env, ring), env: env, ring: ring, replicas: replicas, results: served, charter: current}
	if u.Keeper, err = newKeeper(env, ring, trees, disk, u.offer); err != nil {
		return nil, err
	}
	u.survey = newSurvey(env, ring, trees, replicas, u.Keeper, current)
	if stored := u.Keeper.Epoch(); stored != nil && served.Served().Signed == nil {
		served.Serve(stored, results.Supply{})
	}
	env.After(gossipPeriod, u.keepUp)
	return u, nil
}

// offer takes an epoch from the neighbours. Where the charter names scorers, their word is not enough to serve it.
func (u *Upgrade) offer(e *checkpoint.Epoch) {
	if u.results.Served().Signed == nil && len(u.charter().Scorers) == 0 {
		u.results.Serve(e, results.Supply{})
	}
	u.OnEpoch()
}

func (u *Upgrade) mixed() bool { return u.Keeper.Epoch() != nil || len(u.Census.Released()) > 0 }

// Join learns the first release's epoch. A peer that has a checkpoint needs it only for the others, and does not wait.
func (u *Upgrade) Join(done func()) {
	if u.results.Served().Signed == nil {
		u.Keeper.gossip(done)
		return
	}
	u.Keeper.gossip(func() {})
	done()
}

func (u *Upgrade) keepUp() {
	u.env.After(loop.Jitter(gossipPeriod, u.env.Random()), u.keepUp)
	if !u.mixed() {
		return
	}
	u.Census.take(false, func() {
		// A peer that is alone may only have been the first to start.
		if size, _ := u.ring.Size(); u.Census.clean() && u.results.Served().Signed != nil && (size > 1 || u.ring.LastEviction().IsZero()) {
			u.Keeper.drop()
		} else if len(u.Census.Released()) > 0 {
			u.Keeper.gossiping.Within(0)
		}
	})
}

// input gives this peer's part of the records that the epoch scored. It keeps no copy, so it has none once they have changed.
func (u *Upgrade) input() replica.Holding {
	t, records := u.Keeper.table, u.replicas.Records()
	keys := u.ring.Managed().Intersect(t.held)
	if !t.scored(records, keys) {
		return replica.Holding{}
	}
	return replica.Holding{Records: records, Held: keys}
}

// Records answers a pull whose source is how the first release names its epoch's input.
func (u *Upgrade) Records(source uint64) (_ replica.Holding, ok bool) {
	if u.Keeper.epoch == nil || source != u.Keeper.summary.Id.Nonce {
		return replica.Holding{}, false
	}
	return u.input(), true
}

// Part gives what this peer has to explain the first release's epoch, if that has the ID.
func (u *Upgrade) Part(id uint64) explain.Part {
	if e := u.Keeper.epoch; e == nil || e.ID != id || e.Charter != u.charter().Stamp {
		return explain.Part{}
	}
	return explain.Part{Input: u.input(), Charter: u.charter(), Figures: u.Keeper.table}
}

// Refresh brings the census up to date, if the ring may be mixed.
func (u *Upgrade) Refresh(done func()) {
	if u.mixed() {
		u.Census.take(true, done)
	} else {
		done()
	}
}

// Count is Refresh that also works on a client, which has no neighbours to show it that the ring is mixed.
func (u *Upgrade) Count(done func()) {
	if u.ring.IsClient() {
		u.Census.take(true, done)
	} else {
		u.Refresh(done)
	}
}

// WhenUpToDate calls done if this peer serves the first release's epoch in a mixed ring, and a survey finds
// that nothing has been rated since. No checkpoint may be able to come there, and none is needed.
func (u *Upgrade) WhenUpToDate(done func()) (stop func()) {
	once := &loop.Once{}
	var try func()
	try = func() {
		switch {
		case u.results.Served().Signed != nil:
		case len(u.Census.Released()) == 0:
			once.SetTimer(u.env, surveyPeriod, try)
			if u.mixed() {
				u.Census.take(true, func() {})
			}
		default:
			u.survey.upToDate(func(upToDate bool) {
				if upToDate {
					once.Do(done)
				}
				once.SetTimer(u.env, surveyPeriod, try)
			})
		}
	}
	once.SetTimer(u.env, 0, try)
	return once.Cancel
}
