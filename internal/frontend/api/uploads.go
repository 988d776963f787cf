package api

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"sync"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/peer"
)

var errStopped = errors.New("the stream was stopped before its end")

// Stopped is the answer of DELETE /v1/streams/{name}.
type Stopped struct {
	Name string `json:"name"`
}

// uploads are the streams that requests are sending. Closing a connection is too slow a
// way to stop one, as the megabytes that the system has buffered are read first.
type uploads struct {
	mu    sync.Mutex
	stops map[string]*context.CancelCauseFunc
}

func (u *uploads) add(name string, stop context.CancelCauseFunc) (remove func()) {
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.stops == nil {
		u.stops = map[string]*context.CancelCauseFunc{}
	}
	u.stops[name] = &stop
	return func() {
		u.mu.Lock()
		defer u.mu.Unlock()
		if u.stops[name] == &stop { // and not the next of that name
			delete(u.stops, name)
		}
	}
}

func (u *uploads) stop(r *http.Request) (Stopped, error) {
	u.mu.Lock()
	defer u.mu.Unlock()
	name := pathName(r)
	stop := u.stops[name]
	if stop == nil {
		return Stopped{}, errkind.Mark(peer.ErrNotFound, fmt.Errorf("this peer is not sending %q: `powerring status` lists its streams", name))
	}
	(*stop)(errStopped)
	return Stopped{name}, nil
}
