package api

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strconv"
	"sync"

	"github.com/powerring/powerring/internal/byterate"
	"github.com/powerring/powerring/internal/wire"
	"github.com/powerring/powerring/peer"
)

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
	select {
	case failure := <-u.failed:
		return sent, fmt.Errorf("reading what is to be sent: %w", failure)
	default:
		return sent, err
	}
}

// upload is a request's body that ends with its connection. The transport waits for a Read
// that is under way, so idle content would otherwise hide the death of the peer.
type upload struct {
	pipe   *io.PipeReader
	start  func()
	failed chan error
}

func newUpload(content io.Reader) *upload {
	reader, writer := io.Pipe()
	u := &upload{pipe: reader, failed: make(chan error, 1)}
	u.start = sync.OnceFunc(func() {
		go func() {
			_, err := io.CopyBuffer(writer, struct{ io.Reader }{content}, make([]byte, copyBytes))
			if err != nil && err != io.ErrClosedPipe { //nolint:errorlint // the pipe gives it as it is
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
