package store

import (
	"time"

	logging "github.com/ipfs/go-log/v2"

	"github.com/powerring/powerring/internal/transport/loop"
)

var log = logging.Logger("powerring/store")

const saveRetryDelay = 10 * time.Second

// Saver keeps one key of Meta up to date from the event loop. Only the latest
// value matters, so those that arrive during a write replace each other.
type Saver struct {
	env     loop.Env
	disk    Disk
	key     string
	next    func() []byte
	busy    bool
	waiting []func()
	retry   *loop.Alarm
}

// NewSaver returns a saver for the key.
func NewSaver(env loop.Env, disk Disk, key string) *Saver {
	s := &Saver{env: env, disk: disk, key: key}
	s.retry = loop.NewAlarm(env, s.write)
	return s
}

// Save stores what encode returns. Encode runs off the loop.
func (s *Saver) Save(encode func() []byte) {
	s.next = encode
	s.write()
}

// Flush calls done once every value given so far has had its attempt.
func (s *Saver) Flush(done func()) {
	if !s.busy {
		s.env.After(0, done)
		return
	}
	s.waiting = append(s.waiting, done)
}

func (s *Saver) write() {
	encode := s.next
	if s.busy || encode == nil {
		return
	}
	s.busy, s.next = true, nil
	var err error
	s.env.Work(loop.Size{}, func() { err = s.disk.Commit([]Op{SetMeta(s.key, encode())}) }, func() {
		s.busy = false
		if s.next != nil {
			s.write()
			return
		}
		if err != nil {
			log.Warnw("could not save", "key", s.key, "err", err)
			s.next = encode
			s.retry.Within(saveRetryDelay)
		}
		for _, done := range s.waiting {
			s.env.After(0, done)
		}
		s.waiting = nil
	})
}
