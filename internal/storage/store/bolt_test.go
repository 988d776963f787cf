package store

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
)

func filledStore(t *testing.T) (path string, values [][]byte) {
	t.Helper()
	path = filepath.Join(t.TempDir(), "store.db")
	b, err := OpenBolt(context.Background(), path)
	require.NoError(t, err)
	var ops []Op
	for i := range 300 {
		values = append(values, bytes.Repeat([]byte{byte(i)}, 1+i))
		ops = append(ops, Op{Bucket: Managed, Key: fmt.Appendf(nil, "%03d", i), Value: values[i]})
	}
	require.NoError(t, b.Commit(ops))
	require.NoError(t, b.Commit([]Op{{Bucket: Managed, Key: ops[0].Key, Delete: true}}))
	require.NoError(t, b.Close())
	return path, values[1:]
}

func readAll(path string) (values [][]byte, err error) {
	b, err := OpenBolt(context.Background(), path)
	if err != nil {
		return nil, err
	}
	err = b.Scan(Managed, func(value []byte) error {
		values = append(values, value)
		return nil
	})
	if err == nil {
		err = b.Commit([]Op{SetMeta(KeyRing, []byte("written"))})
	}
	return values, errors.Join(err, b.Close())
}

func TestValuesOutliveAReopening(t *testing.T) {
	path, want := filledStore(t)
	got, err := readAll(path)
	require.NoError(t, err)
	require.Equal(t, want, got)
}

func TestALaterFormatIsRefused(t *testing.T) {
	path, _ := filledStore(t)
	b, err := OpenBolt(context.Background(), path)
	require.NoError(t, err)
	require.NoError(t, errors.Join(b.Commit([]Op{SetMeta(keyFormat, []byte("99"))}), b.Close()))
	_, err = OpenBolt(context.Background(), path)
	require.ErrorContains(t, err, "upgrade powerring")
}

func TestDamageIsHarmlessOrNamed(t *testing.T) {
	path, want := filledStore(t)
	intact, err := os.ReadFile(path)
	require.NoError(t, err)
	const page = 4096
	random, named := rand.New(rand.NewPCG(1, 0)), 0
	for trial := range 400 {
		// The first two pages are spared: without the newer, bbolt falls back one commit.
		data, at := bytes.Clone(intact), page*(2+random.IntN(len(intact)/page-2))
		switch trial % 4 {
		case 0:
			data = data[:at]
		case 1:
			clear(data[at : at+page])
		case 2:
			data[at+random.IntN(64)] ^= 1 << random.IntN(8)
		case 3:
			data[at+random.IntN(page)] ^= 1 << random.IntN(8)
		}
		damaged := fmt.Sprint(path, trial)
		require.NoError(t, os.WriteFile(damaged, data, 0o600))
		if got, err := readAll(damaged); err != nil {
			named++
			require.ErrorContains(t, err, "restore it from a backup", "trial %d", trial)
		} else {
			require.True(t, slices.EqualFunc(want, got, bytes.Equal), "trial %d read %d of %d values without an error", trial, len(got), len(want))
		}
	}
	require.NotZero(t, named)
}

func TestDamageThatNoRecoverCouldCatchIsNamed(t *testing.T) {
	path, _ := filledStore(t)
	intact, err := os.ReadFile(path)
	require.NoError(t, err)
	page := os.Getpagesize()
	for name, damage := range map[string]func(branch []byte){
		"a page that is its own child": func(branch []byte) { copy(branch[headerBytes+8:], branch[:8]) },
		"an endless page":              func(branch []byte) { binary.NativeEndian.PutUint32(branch[12:], 1<<31) },
	} {
		data := bytes.Clone(intact)
		for p := range slices.Chunk(data, page) {
			if binary.NativeEndian.Uint16(p[8:]) == branchPage {
				damage(p)
			}
		}
		require.NoError(t, os.WriteFile(path, data, 0o600))
		_, err := readAll(path)
		require.ErrorIs(t, err, errDamaged, name)
	}
	require.NoError(t, os.Truncate(path, 0))
	_, err = readAll(path)
	require.ErrorIs(t, err, errDamaged, "an empty file is not a new store")
}

func TestAHealthyStoreOfAnyShapePassesTheChecks(t *testing.T) {
	path, random := filepath.Join(t.TempDir(), "store.db"), rand.New(rand.NewPCG(2, 0))
	for range 25 {
		b, err := OpenBolt(context.Background(), path)
		require.NoError(t, err)
		for range 3 {
			var ops []Op
			for range random.IntN(2000) {
				ops = append(ops, Op{
					Bucket: buckets[random.IntN(3)], Key: fmt.Appendf(nil, "%040d", random.IntN(1500)),
					Value: make([]byte, random.IntN(1<<random.IntN(16))), Delete: random.IntN(2) == 0,
				})
			}
			require.NoError(t, b.Commit(ops))
		}
		require.NoError(t, b.Close())
	}
}

func TestKeysThatArriveInOrderFillTheirPages(t *testing.T) {
	const entries, entryBytes = 20_000, 220
	path := filepath.Join(t.TempDir(), "store.db")
	b := openStore(t, path)
	var ops []Op
	for i := range entries {
		ops = append(ops, Op{Bucket: Managed, Key: fmt.Appendf(nil, "%040d", i), Value: make([]byte, entryBytes-40)})
		if len(ops) == 2000 {
			require.NoError(t, b.Commit(ops))
			ops = nil
		}
	}
	require.Less(t, fileSize(t, path)-growthBytes, int64(entries*entryBytes*14/10))
}

func TestALockedStoreIsNotCalledDamaged(t *testing.T) {
	t.Parallel()
	path, _ := filledStore(t)
	openStore(t, path)
	_, err := OpenBolt(t.Context(), path)
	require.ErrorContains(t, err, "is locked by another process")
	require.NotErrorIs(t, err, errDamaged)
}

func TestLoadingCanBeStopped(t *testing.T) {
	path, _ := filledStore(t)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	_, err := OpenBolt(ctx, path)
	require.ErrorIs(t, err, context.Canceled)
	require.NotErrorIs(t, err, errDamaged)

	b, closed, visited := openStore(t, path), make(chan error, 1), 0
	err = b.Scan(Managed, func([]byte) error {
		visited++
		go func() { closed <- b.Close() }()
		for !b.closed.Load() {
			runtime.Gosched()
		}
		return nil
	})
	require.ErrorIs(t, errors.Join(err, <-closed), errClosed)
	require.Equal(t, 1, visited)
}
