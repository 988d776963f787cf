package replica

import (
	"time"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/storage/store"
	"github.com/powerring/powerring/internal/transport/loop"
)

const singlePeriod = 5 * time.Second

// singleCopies has a client submit its records again once the ring seems larger, if a ring of one has taken
// some. That member may have been lost since, or may only have posed as the whole ring.
type singleCopies struct {
	ring    *chordadapter.Ring
	saver   *store.Saver
	alarm   *loop.Alarm
	reoffer func(done func(error))
	// noted counts such submissions since the records were last submitted again.
	noted   int
	sending bool
}

func loadSingleCopies(env loop.Env, ring *chordadapter.Ring, disk store.Disk, reoffer func(done func(error))) (*singleCopies, error) {
	s := &singleCopies{ring: ring, saver: store.NewSaver(env, disk, store.KeySingleCopies), reoffer: reoffer}
	s.alarm = loop.NewAlarm(env, s.attempt)
	flag, err := disk.Get(store.Meta, store.KeySingleCopies)
	if len(flag) > 0 {
		s.noted = 1
		s.alarm.Within(singlePeriod)
	}
	return s, err
}

// note takes the outcome of a submission.
func (s *singleCopies) note(copies, promised int) {
	if !s.ring.IsClient() || copies != 1 || promised == 1 {
		return
	}
	if s.noted == 0 {
		s.saver.Save(func() []byte { return []byte{1} })
	}
	s.noted++
	s.alarm.Within(singlePeriod)
}

func (s *singleCopies) attempt() {
	if s.noted == 0 {
		return
	}
	s.alarm.Within(singlePeriod)
	if s.sending || s.ring.LeastSize() < 2 {
		return
	}
	s.sending = true
	noted := s.noted
	s.reoffer(func(err error) {
		s.sending = false
		// A refusal would only be repeated.
		if !mayPass(err) && s.noted == noted {
			s.noted = 0
			s.saver.Save(func() []byte { return nil })
		}
	})
}
