package p2p

import (
	"io"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
)

// heard keeps, for each peer with an open stream, when its latest bytes arrived.
type heard struct {
	mu    sync.Mutex
	peers map[peer.ID]*heardPeer
}

type heardPeer struct {
	at      time.Time
	streams int
}

// watch returns a reader that notes each arrival, even of a part of a frame, until stop is called.
func (h *heard) watch(from peer.ID, stream io.Reader) (_ io.Reader, stop func()) {
	h.mu.Lock()
	defer h.mu.Unlock()
	p := h.peers[from]
	if p == nil {
		p = &heardPeer{}
		h.peers[from] = p
	}
	p.streams++
	return watchedReader{stream, h, p}, func() {
		h.mu.Lock()
		defer h.mu.Unlock()
		p.streams--
		if p.streams == 0 {
			delete(h.peers, from)
		}
	}
}

type watchedReader struct {
	stream io.Reader
	heard  *heard
	peer   *heardPeer
}

func (r watchedReader) Read(buffer []byte) (int, error) {
	n, err := r.stream.Read(buffer)
	if n > 0 {
		r.heard.mu.Lock()
		defer r.heard.mu.Unlock()
		r.peer.at = time.Now()
	}
	return n, err
}

// LastHeard implements loop.Env.
func (e *Env) LastHeard(id peer.ID) time.Time {
	e.heard.mu.Lock()
	defer e.heard.mu.Unlock()
	if p := e.heard.peers[id]; p != nil {
		return p.at
	}
	return time.Time{}
}
