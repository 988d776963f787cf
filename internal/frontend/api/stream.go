package api

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"iter"
	"net/http"

	"github.com/powerring/powerring/peer"
)

// stream sends a JSON value a line until the client goes, its timeout passes or the server closes.
type stream struct {
	w       http.ResponseWriter
	closing context.Context
	begun   bool
}

func (s *service) openStream(w http.ResponseWriter, r *http.Request) (_ *stream, _ context.Context, end func()) {
	ctx, cancel := s.untilClosing(r)
	return &stream{w: w, closing: s.closing}, ctx, func() {
		cancel()
		allowWriting(w, readTimeout) // for the server to end the body, however long ago the last line was
	}
}

// untilClosing gives a context that ends with the request or the server.
func (s *service) untilClosing(r *http.Request) (_ context.Context, end func()) {
	ctx, cancel := context.WithCancel(r.Context())
	forget := context.AfterFunc(s.closing, cancel)
	return ctx, func() {
		forget()
		cancel()
	}
}

func (s *stream) begin() error {
	if !s.begun {
		s.begun = true
		begin(s.w, http.StatusOK, "application/x-ndjson")
	}
	return http.NewResponseController(s.w).Flush()
}

func writeLine[T any](s *stream, value T) error {
	allowWriting(s.w, readTimeout)
	return errors.Join(s.begin(), json.NewEncoder(s.w).Encode(value), http.NewResponseController(s.w).Flush())
}

// pour returns an error that comes before the stream has begun. A later one is its last line.
func pour[T any](s *stream, values iter.Seq2[T, error]) error {
	for value, err := range values {
		if s.closing.Err() != nil {
			err = peer.ErrClosed
		}
		if err != nil && !s.begun {
			return err
		}
		if err == nil {
			err = writeLine(s, value)
		} else if !errors.Is(err, context.DeadlineExceeded) {
			err = errors.Join(err, writeLine(s, errorBody{err.Error()}))
		}
		if err != nil {
			log.Debugw("a stream has ended", "err", err)
			break
		}
	}
	return nil
}

func watch[T any](s *service, w http.ResponseWriter, r *http.Request, values func(context.Context) iter.Seq2[T, error]) error {
	out, ctx, end := s.openStream(w, r)
	defer end()
	return pour(out, values(ctx))
}

// follow reads a stream. It returns nil if the context ends once the stream has begun.
func follow[T any](ctx context.Context, c *Client, r request, begun func(), each func(T) error) error {
	r.untimed = true
	reading := false
	err := c.exchange(ctx, r, func(lines *json.Decoder) error {
		reading = true
		for begun(); ; {
			var line json.RawMessage
			var value T
			var failure errorBody
			if err := lines.Decode(&line); err != nil {
				return c.explain(err)
			}
			if err := errors.Join(json.Unmarshal(line, &failure), json.Unmarshal(line, &value)); err != nil {
				return c.explain(err)
			}
			if failure.Error != "" {
				return fmt.Errorf("the stream has ended: %s", failure.Error)
			}
			if err := each(value); err != nil {
				return err
			}
		}
	})
	if ended := ctx.Err() != nil; ended && reading {
		err = nil
	}
	return err
}
