package peer

import (
	"bytes"
	"cmp"
	"context"
	"io"
	"slices"
	"time"

	libp2ppeer "github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/base/byterate"
	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/services/pagoda/multicast"
)

// writeBytes bounds what one step of a Write copies.
const writeBytes = 256 << 10

// SendStream begins a stream that any number of peers can receive, at a rate in bytes a
// second; 0 stands for 1 MB/s. A rate that no peer could reserve gives [ErrBusy].
//
// Write waits for the rate, and never for a receiver. Close marks the end, and waits for up
// to 30 seconds until the receivers have it all. If the context ends before Close, the stream
// is broken off and its receivers get an error, so cancel it when the content is incomplete.
func (p *Peer) SendStream(ctx context.Context, name string, rate int64) (io.WriteCloser, error) {
	name, err := multicast.CleanName(name)
	if err != nil {
		return nil, err
	}
	if err := p.checkMember(ctx, noStreams); err != nil {
		return nil, err
	}
	offer := multicast.Publication{Name: name, Rate: cmp.Or(byterate.Rate(rate), multicast.DefaultRate)}
	return awaitUnlessBanned(ctx, p, writeTimeout, func(timeout time.Duration, done func(io.WriteCloser, error)) {
		p.node.Streams.Open(offer, min(timeout, writeTimeout), func(sender *multicast.Sender, err error) {
			if err != nil {
				done(nil, err)
				return
			}
			done(&streamWriter{p, ctx, sender, context.AfterFunc(ctx, func() { p.env.Post(sender.Abort) })}, nil)
		})
	})
}

type streamWriter struct {
	peer   *Peer
	ctx    context.Context
	sender *multicast.Sender
	// forget keeps a lasting context from holding on to the stream.
	forget func() bool
}

func (w *streamWriter) Write(data []byte) (written int, _ error) {
	for part := range slices.Chunk(data, writeBytes) {
		own := bytes.Clone(part)
		if err := awaitError(w.ctx, w.peer, 0, func(_ time.Duration, done func(error)) { w.sender.Write(own, done) }); err != nil {
			return written, err
		}
		written += len(part)
	}
	return written, nil
}

func (w *streamWriter) Close() error {
	err := awaitError(w.ctx, w.peer, 0, func(_ time.Duration, done func(error)) { w.sender.End(done) })
	if err == nil {
		w.forget()
	}
	return err
}

// ReceiveStream reads, from its start, the stream that a source is sending under a name, or else
// the next one. Read waits for that for as long as the context lasts, and checks every chunk's signature.
//
// Read gives io.EOF only after the whole stream. It gives [ErrBusy] if the stream's rate cannot be
// reserved, [ErrBehind] if the source no longer has the next chunk, and another error if the stream broke off.
func (p *Peer) ReceiveStream(ctx context.Context, source ID, name string) (io.ReadCloser, error) {
	return p.receive(ctx, source, name, false)
}

// ReceiveLive is [Peer.ReceiveStream] from where the stream is now.
func (p *Peer) ReceiveLive(ctx context.Context, source ID, name string) (io.ReadCloser, error) {
	return p.receive(ctx, source, name, true)
}

func (p *Peer) receive(ctx context.Context, source ID, name string, live bool) (io.ReadCloser, error) {
	name, err := multicast.CleanName(name)
	if _, bad := libp2ppeer.IDFromBytes([]byte(source)); bad != nil {
		err = errkind.Invalid("the source is not a peer ID: take it from the sending peer")
	}
	if err != nil {
		return nil, err
	}
	if err := p.checkMember(context.Background(), noStreams); err != nil {
		return nil, err
	}
	// With no context, so that a receiver that has begun is always closed.
	receiver, err := awaitUnlessBanned(context.Background(), p, 0, func(_ time.Duration, done func(*multicast.Receiver, error)) {
		done(p.node.Streams.Receive(multicast.Subscription{ID: multicast.ID{Source: source, Name: name}, Live: live}), nil)
	})
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancel(ctx)
	context.AfterFunc(ctx, func() { p.env.Post(receiver.Close) })
	return &streamReader{peer: p, ctx: ctx, cancel: cancel, receiver: receiver}, nil
}

type streamReader struct {
	peer     *Peer
	ctx      context.Context
	cancel   context.CancelFunc
	receiver *multicast.Receiver
	unread   multicast.Batch
	err      error
}

func (r *streamReader) Read(into []byte) (int, error) {
	for len(r.unread.Data) == 0 && r.err == nil {
		if r.unread.Last {
			return 0, io.EOF
		}
		r.unread, r.err = awaitUnlessBanned(r.ctx, r.peer, 0, func(_ time.Duration, done func(multicast.Batch, error)) { r.receiver.Next(done) })
		if r.err != nil {
			r.err = cmp.Or(r.ctx.Err(), r.err)
		}
	}
	if r.err != nil {
		return 0, r.err
	}
	parts := r.unread.Data
	n := copy(into, parts[0])
	if parts[0] = parts[0][n:]; len(parts[0]) == 0 {
		r.unread.Data = parts[1:]
	}
	return n, nil
}

func (r *streamReader) Close() error {
	r.cancel()
	return nil
}
