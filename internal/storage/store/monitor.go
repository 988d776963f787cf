package store

import (
	"errors"
	"sync/atomic"
	"time"

	"github.com/powerring/powerring/internal/transport/loop"
)

const roomCheckPeriod = 5 * time.Second

// Monitor is a Disk that remembers a refused commit until there is room for it. A later commit
// that succeeds proves nothing, as a small one may fit into the file's free pages.
type Monitor struct {
	Disk
	env     loop.Env
	refused atomic.Pointer[refusedCommit]
}

type refusedCommit struct {
	bytes int
	cause error
}

// NewMonitor watches a disk. Call it on the event loop.
func NewMonitor(env loop.Env, disk Disk) *Monitor {
	m := &Monitor{Disk: disk, env: env}
	env.After(roomCheckPeriod, m.checkRoom)
	return m
}

// Commit implements Disk.
func (m *Monitor) Commit(ops []Op) error {
	err := m.Disk.Commit(ops)
	if failed, ok := errors.AsType[*WriteError](err); ok {
		m.refused.Store(&refusedCommit{sizeOf(ops), failed.Cause})
	}
	return err
}

// Failure is why the disk has refused a commit, or nil if it has had room since.
func (m *Monitor) Failure() error {
	if refused := m.refused.Load(); refused != nil {
		return refused.cause
	}
	return nil
}

func (m *Monitor) checkRoom() {
	again := func() { m.env.After(roomCheckPeriod, m.checkRoom) }
	refused := m.refused.Load()
	if refused == nil {
		again()
		return
	}
	m.env.Work(loop.Size{Bytes: refused.bytes}, func() {
		if m.CheckRoom(refused.bytes) == nil {
			m.refused.CompareAndSwap(refused, nil)
		}
	}, again)
}
