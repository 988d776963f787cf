package peer

import (
	"bytes"
	"context"
	"time"
)

// Put stores up to 256 KiB under a key, for any member to read or replace. An empty value
// removes the key. Three peers keep a value in memory, and make a lost copy again, but
// it does not outlast a restart of all peers. A peer that has 64 MiB gives [ErrFull].
func (p *Peer) Put(ctx context.Context, key string, value []byte) error {
	if err := p.checkMember(ctx, noValues); err != nil {
		return err
	}
	own := bytes.Clone(value)
	_, err := awaitOrCancel(ctx, p, queryTimeout, func(timeout time.Duration, done func(struct{}, error)) func() {
		return p.node.KV.Put(key, own, timeout, func(err error) { done(struct{}{}, err) })
	})
	return err
}

// Get returns the value that was last put under a key, or [ErrNotFound].
func (p *Peer) Get(ctx context.Context, key string) ([]byte, error) {
	if err := p.checkMember(ctx, noValues); err != nil {
		return nil, err
	}
	value, err := awaitOrCancel(ctx, p, queryTimeout, func(timeout time.Duration, done func([]byte, error)) func() {
		return p.node.KV.Get(key, timeout, done)
	})
	return bytes.Clone(value), err
}
