// Package scorer is the part of a peer that computes scores while it holds a seat.
//
// A scorer keeps a copy of all records. One scorer proposes an epoch's input, every scorer solves it
// for itself and signs the outcome, and a majority of equal signatures is a checkpoint. No step waits
// for any one peer: whoever is late is passed over by the next in turn.
package scorer

import (
	"errors"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	logging "github.com/ipfs/go-log/v2"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/scoring/checkpoint"
	"github.com/powerring/powerring/internal/scoring/committee"
	"github.com/powerring/powerring/internal/scoring/publish"
	"github.com/powerring/powerring/internal/scoring/results"
	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/internal/storage/ledger"
	"github.com/powerring/powerring/internal/storage/replica"
	"github.com/powerring/powerring/internal/storage/store"
	"github.com/powerring/powerring/internal/transport/loop"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/refusal"
	"github.com/powerring/powerring/internal/transport/wire"
)

var log = logging.Logger("powerring/epoch")

const (
	// CopySource names a scorer's own copy of the records, in a pull.
	CopySource = 1
	// keepTime is how long a former scorer keeps its copy, in case the seat comes back.
	keepTime = 10 * time.Minute
	// seatCheck is how often a scorer looks for changes among the others.
	seatCheck  = 5 * time.Second
	keptInputs = 8
)

// role is what a peer is to the committee.
//
//	idle → catchingUp → ready
//
// A peer that loses its seat is idle again.
type role int

const (
	idle role = iota
	// catchingUp signs nothing, since it could not tell what a proposal leaves out.
	catchingUp
	ready
)

// Parts are what a scorer is attached to.
type Parts struct {
	Env       loop.Env
	Ring      *chordadapter.Ring
	Scorers   *committee.Finder
	Replicas  *replica.Manager
	Results   *results.Store
	Publisher *publish.Publisher
	Key       crypto.PrivKey
	Disk      store.Disk
	Refused   *refusal.Tally
}

// Scorer is idle on most peers.
type Scorer struct {
	env       loop.Env
	ring      *chordadapter.Ring
	scorers   *committee.Finder
	replicas  *replica.Manager
	results   *results.Store
	publisher *publish.Publisher
	key       crypto.PrivKey
	refused   *refusal.Tally
	charter   *charter.Charter

	role    role
	copy    *recordCopy
	sweeper *sweeper
	intake  *intake
	solver  *solver
	numbers *numbers
	inputs  *simplelru.LRU[uint64, input]
	rounds  rounds
	// proposing is this scorer's own round, from when it is sealed until it has succeeded or timed out.
	proposing *round
	offered   map[peer.ID]time.Time // when each scorer was sent a proposal that it has yet to answer
	examining map[peer.ID]bool      // the scorers whose proposals this one has yet to answer
	votes     votes
	pace      pace
	tickets   tickets
	trouble   trouble
	compared  inputCheck

	alarm, upkeep *loop.Alarm
	idleSince     time.Time
}

// New attaches a scorer to a ring. It stays idle until it has a seat.
func New(parts Parts, c *charter.Charter) (*Scorer, error) {
	env := parts.Env
	s := &Scorer{
		env: env, ring: parts.Ring, scorers: parts.Scorers, replicas: parts.Replicas, results: parts.Results, publisher: parts.Publisher,
		key: parts.Key, refused: parts.Refused, charter: c, solver: &solver{env: env}, votes: votes{}, offered: map[peer.ID]time.Time{},
		examining: map[peer.ID]bool{}, idleSince: env.Now(),
	}
	s.alarm = loop.NewAlarm(env, s.consider)
	s.upkeep = loop.NewAlarm(env, s.keepUp)
	s.inputs, _ = simplelru.NewLRU[uint64, input](keptInputs, nil) // fails only for a size below 1
	s.copy = newCopy(env, parts.Replicas.Scored(), s.copyChanged)
	var err error
	if s.numbers, err = loadNumbers(env, parts.Disk); err != nil {
		return nil, err
	}
	s.sweeper = newSweeper(env, s.ring, s.scorers, s.replicas, s.copy, s.swept)
	s.intake = newIntake(env, s.ring, s.replicas, s.copy)
	s.scorers.OnChange(s.seatsChanged)
	s.ring.OnChange(s.seatsChanged)
	s.results.OnServe(s.served)
	s.publisher.OnRival = s.rivalSeen
	wire.Handle(env, wire.Pass, s.handlePass)
	wire.Handle(env, wire.Propose, s.handleProposal)
	wire.Handle(env, wire.Vote, s.handleVote)
	wire.Handle(env, wire.Announced, s.handleAnnounced)
	wire.Handle(env, wire.Await, s.handleAwait)
	return s, nil
}

// SetCharter calls for an epoch under a new charter.
func (s *Scorer) SetCharter(c *charter.Charter) {
	s.charter = c
	s.rounds.endAll()
	s.pace.hurry(s.env.Now())
	s.seatsChanged()
}

func (s *Scorer) seatsChanged() {
	size, _ := s.ring.Size()
	// A scorer holds what the whole ring does.
	s.copy.ledger.Quota = ledger.Quota(min(s.charter.Quota, 1<<40) * int64(min(max(size/s.charter.Replicas, 1), 1<<16)))
	switch seated := s.ring.Joined() && s.scorers.Known().Has(s.env.Self()); {
	case seated && s.role == idle:
		s.takeSeat()
	case !seated && s.role != idle:
		s.leaveSeat()
	}
	s.upkeep.Within(seatCheck)
	s.alarm.Within(0)
}

func (s *Scorer) takeSeat() {
	log.Infow("this peer is a scorer now, and is catching up")
	s.role = catchingUp
	s.sweeper.start()
}

// swept follows each step of the comparison with the managers.
func (s *Scorer) swept() {
	if s.role == catchingUp && s.sweeper.caughtUp {
		s.role = ready
		s.copy.bulk = bulk{} // what has come was no import, and the others may be waiting for a majority
	}
	s.alarm.Within(0)
}

func (s *Scorer) leaveSeat() {
	log.Infow("this peer is no longer a scorer")
	s.role = idle
	s.idleSince = s.env.Now()
	s.sweeper.stop()
	s.rounds.endAll()
	s.pace.rest()
	s.tickets.refuseAll(errNotScorer)
}

var errNotScorer = errors.New("this peer is not a scorer")

// seated reports whether this peer is a scorer. If not, it checks, since the asker may know better.
func (s *Scorer) seated() bool {
	if s.role == idle {
		s.scorers.Doubt()
	}
	return s.role != idle
}

func (s *Scorer) keepUp() {
	switch {
	case s.role != idle:
		s.scorers.Doubt()
	case s.copy.records().Len() == 0:
		return
	case s.env.Now().Sub(s.idleSince) > keepTime:
		s.copy.discard()
		s.inputs.Purge()
		s.solver = &solver{env: s.env}
	}
	s.upkeep.Within(seatCheck)
}

func (s *Scorer) copyChanged() { s.alarm.Within(0) }

func (s *Scorer) handlePass(from peer.ID, pass *pb.Pass, respond wire.Responder) {
	if !s.seated() {
		respond.Refuse(errNotScorer)
		return
	}
	s.intake.take(from, pass, respond.Finish)
}

func (s *Scorer) rivalSeen(member peer.ID, epoch uint64) {
	if s.role != idle {
		s.numbers.claim(member, epoch)
		s.alarm.Within(0)
	}
}

// served follows every new epoch, whoever has made it.
func (s *Scorer) served() {
	e := s.results.Served()
	s.numbers.passed(e.Epoch)
	took := s.solver.cost
	if r := s.rounds.find(func(r *round) bool { return r.header.Equal(e.Header) }); r != nil {
		took = max(took, min(s.env.Now().Sub(r.began), s.roundTime(r.input.ratings))) // a proposer could drag it out
	}
	s.rounds.endUpTo(e.Epoch)
	s.pace.epochServed(s.env.Now(), e.Subjects, took)
	s.trouble = trouble{}
	s.copy.bulk.bytes = 0
	s.tickets.spreadBy = s.env.Now().Add(2 * s.publisher.Budget())
	if s.role == idle {
		s.copy.outdate()
		return
	}
	for _, vote := range s.votes.on(e.Epoch) {
		s.publisher.Accuse(vote)
	}
	s.restore()
	s.alarm.Within(0)
}

// restore brings this scorer level with the served epoch, once it has that epoch's input:
// it notes which records are still to be scored, and computes the whole table if it has not.
func (s *Scorer) restore() {
	e := s.results.Served()
	in, known := s.input(checkpoint.IDOf(e.Input))
	if !known || e.Signed == nil || in.root != e.Input {
		return
	}
	s.copy.rebase(in, e.Lost)
	if c := s.results.Charter(e.ID); c != nil && !s.results.Table(e.ID).Covered().Whole() {
		s.solver.solve("", in, c, func(solved *solution) {
			if solved.outcome == e.Outcome {
				s.results.Add(e.ID, solved.whole)
			} else {
				log.Errorw("this scorer gets other results than the majority: run `powerring audit` here and on another peer", "epoch", e.Epoch)
			}
		})
	}
}

func (s *Scorer) input(id uint64) (input, bool) {
	if base := s.copy.backlog.base; checkpoint.IDOf(base.root) == id {
		return base, true
	}
	return s.inputs.Get(id)
}

// Records gives the records that a pull names as its source: this scorer's copy, or the input with an ID.
func (s *Scorer) Records(source uint64) replica.Holding {
	if source == CopySource && s.role != idle {
		return replica.Holding{Records: s.copy.records(), Held: chordadapter.AllKeys(), Full: s.copy.ledger.Full()}
	}
	if in, known := s.input(source); known {
		return replica.Holding{Records: in.records, Held: chordadapter.AllKeys()}
	}
	return replica.Holding{}
}

// Running describes an unfinished epoch.
type Running struct {
	Epoch uint64
	// Stage is "sealing", "scoring" or "publishing".
	Stage   string
	Elapsed time.Duration
}

// Running returns the epoch that this scorer is working on, if there is one.
func (s *Scorer) Running() (_ Running, ok bool) {
	r := s.rounds.latest()
	if r == nil {
		return Running{}, false
	}
	return Running{max(r.header.Epoch, s.results.Served().Epoch+1), r.stage.String(), s.env.Now().Sub(r.began)}, true
}

// CatchingUp reports whether this peer holds a seat and cannot sign yet.
func (s *Scorer) CatchingUp() bool { return s.role == catchingUp }
