package api

import (
	"context"
	"encoding/json"
	"net/http"
	"time"
	"unicode/utf8"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/peer"
)

// The routes of broadcasts and events, and their clients.

// Content is a broadcast's. It has Text if it is UTF-8, and otherwise Data.
type Content struct {
	Topic string  `json:"topic"`
	Text  *string `json:"text,omitempty"`
	Data  []byte  `json:"data,omitempty"`
}

func contentOf(topic string, data []byte) Content {
	if utf8.Valid(data) {
		return Content{Topic: topic, Text: new(string(data))}
	}
	return Content{Topic: topic, Data: data}
}

// Delivery is the answer of POST /v1/broadcasts.
type Delivery struct {
	Reached  int    `json:"reached"`
	Complete bool   `json:"complete"`
	Failure  string `json:"failure,omitempty"`
}

// Event is a line of GET /v1/events. Type says which of the other fields it has.
type Event struct {
	Type string    `json:"type"`
	Time time.Time `json:"time"`
	From peer.ID   `json:"from,omitempty"`
	*Content
	*EpochEvent
}

// EpochEvent describes a newly served epoch.
type EpochEvent struct {
	Epoch    uint64 `json:"epoch"`
	Complete bool   `json:"complete"`
	Digest   string `json:"digest"`
	Subjects int    `json:"subjects"`
	Ratings  int    `json:"ratings"`
}

func (s *service) broadcast(r *http.Request) (Delivery, error) {
	const example = `{"text": "hello"}`
	var body Content
	if err := decodeBody(r.Body, &body, example); err != nil {
		return Delivery{}, err
	}
	if (body.Text == nil) == (body.Data == nil) {
		return Delivery{}, errkind.Invalid(`the body needs either "text", or "data" in base64: send JSON like %s`, example)
	}
	if body.Text != nil {
		body.Data = []byte(*body.Text)
	}
	d, err := s.peer.Broadcast(r.Context(), peer.Broadcast{Topic: body.Topic, Data: body.Data})
	return Delivery{d.Reached, d.Complete, d.Failure}, err
}

// events sends its headers once it has subscribed, so that a client can wait for them.
func (s *service) events(w http.ResponseWriter, r *http.Request) error {
	out, ctx, end := s.openStream(w, r)
	defer end()
	events, err := s.peer.Events(ctx)
	if err != nil {
		return err
	}
	_ = out.begin() // the first line would fail too
	return pour(out, func(yield func(Event, error) bool) {
		events(func(e peer.Event, err error) bool { return yield(describeEvent(e), err) })
	})
}

func describeEvent(e peer.Event) Event {
	line := Event{Time: e.Time.UTC()}
	if b := e.Broadcast; b != nil {
		line.Type, line.From, line.Content = "broadcast", b.From, new(contentOf(b.Topic, b.Data))
	}
	if r := e.Epoch; r != nil {
		line.Type, line.EpochEvent = "epoch", &EpochEvent{r.Epoch, r.Complete, r.Digest, r.Subjects, r.Ratings}
	}
	return line
}

// Broadcast sends a message to every peer.
func (c *Client) Broadcast(ctx context.Context, topic string, data []byte) (Delivery, error) {
	body, _ := json.Marshal(contentOf(topic, data)) // strings and bytes always encode
	return call[Delivery](ctx, c, request{method: http.MethodPost, path: "/v1/broadcasts", body: body})
}

// Events calls subscribed, and then each with what arrives at the peer, until the context ends.
func (c *Client) Events(ctx context.Context, subscribed func(), each func(Event) error) error {
	return follow(ctx, c, request{method: http.MethodGet, path: "/v1/events"}, subscribed, each)
}
