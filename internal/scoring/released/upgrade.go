package released

import (
	"time"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/dat"
	"github.com/powerring/powerring/internal/scoring/checkpoint"
	"github.com/powerring/powerring/internal/scoring/results"
	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/internal/storage/replica"
	"github.com/powerring/powerring/internal/storage/store"
	"github.com/powerring/powerring/internal/transport/loop"
)

const surveyPeriod = 500 * time.Millisecond

// Upgrade follows a ring from the first release to checkpoints. It sends nothing in a ring that has only those.
type Upgrade struct {
	// OnEpoch is told when the keeper has a new epoch.
	OnEpoch func()
	Keeper  *Keeper
	Census  *Census

	env     loop.Env
	results *results.Store
	survey  *Survey
}

// New has a peer serve the epoch that the first release has stored, unless it has a checkpoint.
func New(env loop.Env, ring *chordadapter.Ring, trees *dat.Trees, replicas *replica.Manager, served *results.Store, disk store.Disk, current func() *charter.Charter) (*Upgrade, error) {
	keeper, err := NewKeeper(env, ring, trees, disk)
	if err != nil {
		return nil, err
	}
	u := &Upgrade{OnEpoch: func() {}, Keeper: keeper, Census: NewCensus(env, ring), env: env, results: served}
	u.survey = NewSurvey(env, ring, trees, replicas, keeper, current)
	keeper.OnEpoch = u.offer
	if keeper.Epoch() != nil {
		u.offer(keeper.Epoch())
	}
	env.After(gossipPeriod, u.keepUp)
	return u, nil
}

func (u *Upgrade) offer(e *checkpoint.Epoch) {
	if u.results.Served().Signed == nil {
		u.results.Serve(e, results.Supply{})
	}
	u.OnEpoch()
}

func (u *Upgrade) mixed() bool { return u.Keeper.Epoch() != nil || len(u.Census.Released()) > 0 }

// Join learns the first release's epoch, if the neighbours have not given a checkpoint.
func (u *Upgrade) Join(done func()) {
	if u.results.Served().Signed != nil && !u.mixed() {
		done()
		return
	}
	u.Keeper.Gossip(done)
}

func (u *Upgrade) keepUp() {
	u.env.After(loop.Jitter(gossipPeriod, u.env.Random()), u.keepUp)
	if !u.mixed() {
		return
	}
	u.Census.Take(false, func() {
		// A peer that is alone may only have been the first to start.
		if size, _ := u.Keeper.ring.Size(); u.Census.Clean() && u.results.Served().Signed != nil && (size > 1 || u.Keeper.ring.LastEviction().IsZero()) {
			u.Keeper.Drop()
		} else if len(u.Census.Released()) > 0 {
			u.Keeper.Gossip(func() {})
		}
	})
}

// Refresh brings the census up to date, if the ring may be mixed.
func (u *Upgrade) Refresh(done func()) {
	if u.mixed() {
		u.Census.Take(true, done)
	} else {
		done()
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
				u.Census.Take(true, func() {})
			}
		default:
			u.survey.UpToDate(func(upToDate bool) {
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
