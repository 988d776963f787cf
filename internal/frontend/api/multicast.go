package api

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"

	libp2ppeer "github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/base/byterate"
	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/services/pagoda/multicast"
	"github.com/powerring/powerring/peer"
)

const (
	// errorTrailer says why a stream's body is incomplete.
	errorTrailer = "Powerring-Error"
	copyBytes    = 64 << 10
	// stallTimeout is how long a receiver may leave its connection unread.
	stallTimeout = 10 * time.Minute
)

// Sent is the answer of PUT /v1/streams/{name}.
type Sent struct {
	Name    string  `json:"name"`
	Bytes   int64   `json:"bytes"`
	Seconds float64 `json:"seconds"`
}

// Bandwidth is the body and the answer of PUT /v1/bandwidth, in bytes a second.
type Bandwidth struct {
	Bandwidth int64 `json:"bandwidth"`
}

func (s *service) setBandwidth(r *http.Request) (body Bandwidth, err error) {
	if err = decodeBody(r.Body, &body, `{"bandwidth": 12500000}`); err == nil {
		err = s.peer.SetBandwidth(body.Bandwidth)
	}
	return body, err
}

// sendStream reads the body only once the stream is open, so a refusal uses none of it up.
func (s *service) sendStream(w http.ResponseWriter, r *http.Request) (err error) {
	w.Header().Set("Connection", "close") // or an early answer would wait for the rest of the body
	var rate byterate.Rate
	if params := r.URL.Query(); params.Has("rate") {
		if rate, err = multicast.ParseRate(params.Get("rate")); err != nil {
			return fmt.Errorf("rate: %w", err)
		}
	}
	ctx, end := s.untilClosing(r)
	defer end()
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	stream, err := s.peer.SendStream(ctx, r.PathValue("name"), int64(rate))
	if err != nil {
		return s.explainEnd(err)
	}
	defer s.uploads.add(pathName(r), stop)()
	// A sender may be idle for as long as it likes. If the deadlines cannot be set, reading fails.
	control := http.NewResponseController(w)
	_ = control.SetReadDeadline(time.Time{})
	defer context.AfterFunc(ctx, func() { _ = control.SetReadDeadline(time.Now()) })()
	sent, began := Sent{Name: pathName(r)}, time.Now()
	if sent.Bytes, err = io.CopyBuffer(stream, r.Body, make([]byte, copyBytes)); err == nil {
		sent.Seconds, err = time.Since(began).Seconds(), stream.Close()
	}
	if err != nil {
		return s.explainEnd(cmp.Or(context.Cause(ctx), err))
	}
	writeJSON(w, http.StatusOK, sent)
	return nil
}

func (s *service) explainEnd(err error) error {
	if s.closing.Err() != nil {
		return peer.ErrClosed
	}
	return err
}

// ParseSource reads the peer ID of a stream's source.
func ParseSource(text string) (peer.ID, error) {
	source, err := libp2ppeer.Decode(text)
	if err != nil {
		return "", errkind.Invalid("the source %.60q is not a peer ID: `powerring id` prints it at the sender", text)
	}
	return source, nil
}

func (s *service) receiveStream(w http.ResponseWriter, r *http.Request) error {
	var live bool
	source, err := ParseSource(r.PathValue("source"))
	if err = errors.Join(err, readFlag(r.URL.Query(), "live", &live)); err != nil {
		return err
	}
	ctx, end := s.untilClosing(r)
	defer end()
	receive := s.peer.ReceiveStream
	if live {
		receive = s.peer.ReceiveLive
	}
	stream, err := receive(ctx, source, r.PathValue("name"))
	if err != nil {
		return err
	}
	body := &streamBody{w: w}
	_, err = io.CopyBuffer(body, stream, make([]byte, copyBytes))
	switch {
	case err == nil:
		body.begin()
	case !body.begun:
		return s.explainEnd(err)
	case strings.Contains(r.Header.Get("TE"), "trailers"):
		w.Header().Set(http.TrailerPrefix+errorTrailer, s.explainEnd(err).Error())
		allowWriting(w, stallTimeout)
	default: // a body that ended in good order would pass for the whole stream
		panic(http.ErrAbortHandler)
	}
	return nil
}

// streamBody holds the status back until there is data, so that a refusal can have its own.
type streamBody struct {
	w     http.ResponseWriter
	begun bool
}

func (b *streamBody) begin() {
	if !b.begun {
		b.begun = true
		begin(b.w, http.StatusOK, "application/octet-stream")
	}
	allowWriting(b.w, stallTimeout)
}

func (b *streamBody) Write(data []byte) (int, error) {
	b.begin()
	n, err := b.w.Write(data)
	return n, errors.Join(err, http.NewResponseController(b.w).Flush())
}
