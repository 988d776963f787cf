package api

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/powerring/powerring/internal/base/byterate"
	"github.com/powerring/powerring/internal/transport/wire"
	"github.com/powerring/powerring/peer"
)

const stopTimeout = 2 * time.Second

// SetBandwidth changes the peer's until it stops.
func (c *Client) SetBandwidth(ctx context.Context, bandwidth byterate.Rate) (Bandwidth, error) {
	body, _ := json.Marshal(Bandwidth{int64(bandwidth)}) // a number always has a form
	return call[Bandwidth](ctx, c, request{method: http.MethodPut, path: "/v1/bandwidth", body: body})
}

// SendStream multicasts all that content gives. It reads none of that if the stream is refused.
func (c *Client) SendStream(ctx context.Context, name string, rate byterate.Rate, content io.Reader) (sent Sent, _ error) {
	u := newUpload(content)
	defer u.hangUp()
	own := &Client{folder: c.folder, http: &http.Client{Transport: &http.Transport{DialContext: u.dial, ExpectContinueTimeout: maxTimeout}}}
	r := request{method: http.MethodPut, path: "/v1/streams/" + escapeName(name), params: url.Values{"rate": {strconv.FormatInt(int64(rate), 10)}}, upload: u, untimed: true}
	err := own.exchangeOnce(ctx, r, func(response *http.Response) error { return c.explain(json.NewDecoder(response.Body).Decode(&sent)) })
	var failure error
	select {
	case failure = <-u.failed:
	default:
	}
	if err == nil || !u.started.Load() {
		return sent, err
	}
	if failure == nil && ctx.Err() == nil {
		return sent, c.explainBreak(ctx, name, err)
	}
	stopping, cancel := context.WithTimeout(context.WithoutCancel(ctx), stopTimeout)
	defer cancel()
	_, _ = c.StopStream(stopping, name) // it may have broken off by itself
	if failure != nil {
		err = fmt.Errorf("reading what is to be sent: %w", failure)
	}
	return sent, err
}

// explainBreak is for a peer that has ended an upload. Its answer is lost if more of the body was on its way.
func (c *Client) explainBreak(ctx context.Context, name string, err error) error {
	if _, lost := errors.AsType[*net.OpError](err); !lost && !errors.Is(err, io.ErrClosedPipe) {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, stopTimeout)
	defer cancel()
	if c.exchangeOnce(ctx, topRequest(peer.Query{K: 1}), func(*http.Response) error { return nil }) != nil {
		return fmt.Errorf("the stream broke off, as the peer in %s has stopped: check that it is still running, and send %q again", c.folder, name)
	}
	return errStopped
}

// StopStream breaks off a stream that another request is sending.
func (c *Client) StopStream(ctx context.Context, name string) (Stopped, error) {
	return call[Stopped](ctx, c, request{method: http.MethodDelete, path: "/v1/streams/" + escapeName(name)})
}

// upload is a request's body that ends with its connection. The transport waits for a Read
// that is under way, so idle content would otherwise hide the death of the peer.
type upload struct {
	pipe    *io.PipeReader
	start   func()
	started atomic.Bool
	failed  chan error
}

func newUpload(content io.Reader) *upload {
	reader, writer := io.Pipe()
	u := &upload{pipe: reader, failed: make(chan error, 1)}
	u.start = sync.OnceFunc(func() {
		u.started.Store(true)
		go func() {
			_, err := io.CopyBuffer(writer, struct{ io.Reader }{content}, make([]byte, copyBytes))
			if err != nil && !errors.Is(err, io.ErrClosedPipe) {
				u.failed <- err
			}
			writer.CloseWithError(err)
		}()
	})
	return u
}

func (u *upload) Read(into []byte) (int, error) {
	u.start()
	return u.pipe.Read(into)
}

func (u *upload) hangUp() { u.pipe.CloseWithError(nil) }

func (u *upload) dial(ctx context.Context, network, address string) (net.Conn, error) {
	conn, err := new(net.Dialer).DialContext(ctx, network, address)
	if err != nil {
		return nil, err
	}
	return uploadConn{conn, u}, nil
}

type uploadConn struct {
	net.Conn
	upload *upload
}

func (c uploadConn) Close() error {
	c.upload.hangUp()
	return c.Conn.Close()
}

// ReceiveStream copies a source's stream. It returns nil only if that was whole.
func (c *Client) ReceiveStream(ctx context.Context, source peer.ID, name string, live bool, to io.Writer) (bytes int64, _ error) {
	r := request{method: http.MethodGet, path: "/v1/streams/" + source.String() + "/" + escapeName(name), params: url.Values{"live": {strconv.FormatBool(live)}}, untimed: true}
	err := c.exchangeOnce(ctx, r, func(response *http.Response) error {
		for part := make([]byte, copyBytes); ; {
			n, readErr := response.Body.Read(part)
			written, err := to.Write(part[:n])
			switch bytes += int64(written); {
			case err != nil:
				return fmt.Errorf("writing the stream: %w", err)
			case readErr == io.EOF && response.Trailer.Get(errorTrailer) != "":
				return wire.RefusalOf([]byte(response.Trailer.Get(errorTrailer)))
			case readErr == io.EOF:
				return nil
			case readErr != nil:
				return fmt.Errorf("the stream broke off after %d bytes: %w", bytes, c.explain(cmp.Or(ctx.Err(), readErr)))
			}
		}
	})
	return bytes, err
}
