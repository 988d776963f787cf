package store

import (
	"errors"
	"maps"
	"slices"
	"sync"
)

var errFull = &WriteError{errors.New("the disk is full")}

// Memory is a Disk for simulated peers, and for real ones that have no folder.
// The zero value is empty and ready.
type Memory struct {
	mu      sync.Mutex
	buckets map[Bucket]map[string][]byte
	full    bool
}

// SetFull makes commits fail, as on a full disk, or work again.
func (m *Memory) SetFull(full bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.full = full
}

// Get implements Disk.
func (m *Memory) Get(bucket Bucket, key string) ([]byte, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.buckets[bucket][key], nil
}

// Scan implements Disk.
func (m *Memory) Scan(bucket Bucket, visit func(value []byte) error) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, key := range slices.Sorted(maps.Keys(m.buckets[bucket])) {
		if err := visit(m.buckets[bucket][key]); err != nil {
			return err
		}
	}
	return nil
}

// CheckRoom implements Disk.
func (m *Memory) CheckRoom(int) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.full {
		return errFull
	}
	return nil
}

// Commit implements Disk.
func (m *Memory) Commit(ops []Op) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.full {
		return errFull
	}
	if m.buckets == nil {
		m.buckets = map[Bucket]map[string][]byte{}
		for _, bucket := range buckets {
			m.buckets[bucket] = map[string][]byte{}
		}
	}
	for _, op := range ops {
		if op.Delete {
			delete(m.buckets[op.Bucket], string(op.Key))
		} else {
			m.buckets[op.Bucket][string(op.Key)] = op.Value
		}
	}
	return nil
}
