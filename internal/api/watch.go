package api

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/powerring/powerring/peer"
	"github.com/powerring/powerring/trust"
)

// streamLine is a line of a watch: a ranking or, at the end, an error.
type streamLine struct {
	trust.Ranking
	errorBody
}

// watch sends a ranking a line until the client goes, its timeout passes or the
// server closes.
func (s *service) watch(w http.ResponseWriter, r *http.Request, query peer.Query) error {
	ctx, cancel := context.WithCancel(r.Context())
	defer cancel()
	defer context.AfterFunc(s.closing, cancel)()
	control, encoder, begun := http.NewResponseController(w), json.NewEncoder(w), false
	for ranking, err := range s.peer.Watch(ctx, query) {
		if s.closing.Err() != nil {
			err = peer.ErrClosed
		}
		if err != nil && !begun {
			return err
		}
		if !begun {
			begun = true
			begin(w, http.StatusOK, "application/x-ndjson")
		}
		sent := control.SetWriteDeadline(time.Now().Add(readTimeout))
		if err == nil {
			sent = errors.Join(sent, encoder.Encode(ranking))
		} else if errors.Is(err, peer.ErrClosed) {
			sent = errors.Join(sent, encoder.Encode(errorBody{err.Error()}))
		}
		if errors.Join(err, sent, control.Flush()) != nil {
			break
		}
	}
	return nil
}

// Watch calls each with the answer to a query, now and whenever it changes. It
// returns nil when the context ends after at least one answer.
func (c *Client) Watch(ctx context.Context, query peer.Query, each func(trust.Ranking) error) error {
	r := topRequest(query)
	r.params.Set("watch", "true")
	r.untimed = true
	begun := false
	err := c.exchange(ctx, r, func(lines *json.Decoder) error {
		for {
			var line streamLine
			if err := lines.Decode(&line); err != nil {
				return c.explain(err)
			}
			if line.Error != "" {
				return fmt.Errorf("the watch has ended: %s", line.Error)
			}
			begun = true
			if err := each(line.Ranking); err != nil {
				return err
			}
		}
	})
	if ended := ctx.Err() != nil; ended && begun {
		err = nil
	}
	return err
}
