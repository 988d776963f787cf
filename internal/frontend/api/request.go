package api

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"net"
	"net/http"
	"net/url"
	"time"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/storage/folder"
)

const (
	// replyMargin is the most time kept back for the peer's answer to travel.
	replyMargin  = 100 * time.Millisecond
	startingPoll = 50 * time.Millisecond
	// startingGrace lets a script call a peer that it has only just put in the background.
	startingGrace = time.Second
)

var (
	errNoPeer  = errors.New("no peer is running")
	errNoToken = errors.New("the file `token` is missing from the peer's folder: restart the peer to get a new one")
)

type request struct {
	method, path string
	params       url.Values
	body         []byte
	// upload is a body of unknown length instead, which is read only once the peer asks for it.
	upload io.Reader
	// untimed keeps the deadline from the peer.
	untimed bool
}

func call[T any](ctx context.Context, c *Client, r request) (value T, _ error) {
	err := c.exchange(ctx, r, func(body *json.Decoder) error { return c.explain(body.Decode(&value)) })
	return value, err
}

// exchange waits for a peer that is still starting.
func (c *Client) exchange(ctx context.Context, r request, read func(*json.Decoder) error) error {
	for began := time.Now(); ; {
		err := c.exchangeOnce(ctx, r, func(response *http.Response) error { return read(json.NewDecoder(response.Body)) })
		if errors.Is(err, context.DeadlineExceeded) { // a peer that was killed may have its old port again, and hold requests there
			return cmp.Or(c.stillStarting(), err)
		}
		if !errors.Is(err, errNoPeer) && !errors.Is(err, errUnauthorized) {
			return err
		}
		if c.folder.Activity() == folder.Compacting {
			return fmt.Errorf("%w in %s, as its store is being compacted: start it once `powerring compact` has ended", errNoPeer, c.folder)
		}
		// A peer that was killed leaves its URL behind, and another may have the port now.
		absent := c.folder.CheckFree() == nil
		select {
		case <-time.After(startingPoll):
		case <-ctx.Done():
		}
		switch ended := ctx.Err() != nil; {
		case absent && (ended || time.Since(began) > startingGrace):
			return fmt.Errorf("%w in %s: start one with `powerring run --dir %[2]s`, or name another folder with --dir", errNoPeer, c.folder)
		case ended && errors.Is(err, errUnauthorized):
			return cmp.Or(c.stillStarting(), err)
		case ended:
			return cmp.Or(c.stillStarting(), errkind.Timeout("the peer in %s is starting or stopping, and did not answer in time: try again", c.folder))
		}
	}
}

// stillStarting says what a peer that has not answered is busy with, or returns nil.
func (c *Client) stillStarting() error {
	switch c.folder.Activity() {
	case folder.Loading:
		return errkind.Timeout("the peer in %s is still loading its store, which takes longer the more ratings it has: try again, or use a longer --timeout", c.folder)
	case folder.Joining:
		return errkind.Timeout("the peer in %s is still trying to join its ring: try again, or use a longer --timeout", c.folder)
	default:
		return nil
	}
}

func (c *Client) exchangeOnce(ctx context.Context, r request, read func(*http.Response) error) error {
	response, err := c.send(ctx, r)
	if err != nil {
		return c.explain(err)
	}
	defer func() { _ = response.Body.Close() }() // it has been read
	if response.StatusCode == http.StatusOK {
		return read(response)
	}
	var failure errorBody
	if json.NewDecoder(response.Body).Decode(&failure) != nil || failure.Error == "" {
		return errNoPeer // something else has the port
	}
	return errorOf(response.StatusCode, failure.Error)
}

func (c *Client) send(ctx context.Context, r request) (*http.Response, error) {
	access, err := c.folder.Access()
	if err != nil {
		return nil, err
	}
	if access.URL == "" {
		return nil, errNoPeer
	}
	if access.Token == "" {
		return nil, errNoToken
	}
	params := url.Values{}
	maps.Copy(params, r.params)
	if deadline, ok := ctx.Deadline(); ok && !r.untimed {
		left := time.Until(deadline)
		params.Set("timeout", max(left-min(left/10, replyMargin), 1).String())
	}
	message, err := http.NewRequestWithContext(ctx, r.method, access.URL+r.path+"?"+params.Encode(), bytes.NewReader(r.body))
	if err != nil {
		return nil, err
	}
	message.Header.Set("Authorization", "Bearer "+access.Token)
	message.Header.Set("Content-Type", "application/json")
	message.Header.Set("TE", "trailers")
	if r.upload != nil {
		message.Body, message.GetBody, message.ContentLength = io.NopCloser(r.upload), nil, -1
		message.Header.Set("Content-Type", "application/octet-stream")
		message.Header.Set("Expect", "100-continue")
	}
	return c.http.Do(message)
}

func (c *Client) explain(err error) error {
	if failed, ok := errors.AsType[*url.Error](err); ok {
		err = failed.Err
	}
	failed, _ := errors.AsType[*net.OpError](err)
	switch {
	case err == nil, errors.Is(err, errNoToken):
		return err
	case errors.Is(err, context.Canceled):
		return errors.New("interrupted")
	case errors.Is(err, context.DeadlineExceeded):
		return errkind.Timeout("the peer in %s did not answer in time: check that it is not frozen or overloaded, or use a longer --timeout", c.folder)
	case errors.Is(err, errNoPeer), failed != nil && failed.Op == "dial":
		return errNoPeer
	}
	return fmt.Errorf("calling the peer in %s failed: check that it is still running, and try again (%w)", c.folder, err)
}
