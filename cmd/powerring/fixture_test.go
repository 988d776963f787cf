package main

import (
	"bytes"
	"compress/bzip2"
	"encoding/base32"
	encbinary "encoding/binary"
	"encoding/json"
	"hash/crc32"
	"io"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/multiformats/go-multiaddr"
	"github.com/stretchr/testify/require"
	bolt "go.etcd.io/bbolt"
)

// fixture is a copy of a network that a release left behind. internal/release/fixtures.sh
// describes its files. No peer of it is running at first.
//
// The ports that its peers remember may now be another program's. So each is replaced by
// that of a relay, which the test owns and which leads nowhere until connect is called.
type fixture struct {
	t       *testing.T
	dir     string
	peers   map[string]*process
	relays  map[string]*relay
	invite  string
	answers []answer
}

// answer is what a command printed in the release.
type answer struct{ peer, args, json string }

// archives has one for each network of each release.
func archives(t *testing.T) []string {
	paths, err := filepath.Glob("../../internal/release/testdata/*/*.tar.bz2")
	require.NoError(t, err)
	require.NotEmpty(t, paths)
	return paths
}

// nameOf is like "9f85c4e-private".
func nameOf(archive string) string {
	return filepath.Base(filepath.Dir(archive))[:7] + "-" + strings.TrimSuffix(filepath.Base(archive), ".tar.bz2")
}

func eachFixture(t *testing.T, test func(*testing.T, *fixture)) {
	for _, archive := range archives(t) {
		t.Run(nameOf(archive), func(t *testing.T) { test(t, unpack(t, archive)) })
	}
}

func unpack(t *testing.T, archive string) *fixture {
	t.Cleanup(func() {
		if t.Failed() {
			t.Logf("Users have folders like %s, and today's code must read them. If you have changed a format, "+
				"give the new one a version and keep reading the old one. Do not make the fixtures again.", nameOf(archive))
		}
	})
	f := &fixture{t: t, dir: t.TempDir(), peers: map[string]*process{}, relays: map[string]*relay{}}
	packed, err := os.ReadFile(archive)
	require.NoError(t, err)
	tar, err := io.ReadAll(bzip2.NewReader(bytes.NewReader(packed)))
	require.NoError(t, err)
	command(t, string(tar), []string{"tar", "-xf", "-", "-C", f.dir}).ok(t)
	for line := range strings.Lines(f.read("answers")) {
		fields := strings.Split(strings.TrimSpace(line), "\t")
		f.answers = append(f.answers, answer{fields[0], fields[1], fields[2]})
	}
	folders, err := filepath.Glob(filepath.Join(f.dir, "peers", "*"))
	require.NoError(t, err)
	var ports portChanges
	for _, folder := range folders {
		name := filepath.Base(folder)
		f.peers[name] = &process{t: t, dir: folder}
		f.relays[name] = newRelay(t)
		ports = append(ports, portChange{f.peers[name].readFile("listen.port"), f.relays[name].port})
		require.NoError(t, os.Remove(filepath.Join(folder, "api")), "it names the API of the killed peer")
	}
	for _, folder := range folders {
		ports.inStore(t, filepath.Join(folder, "store.db"))
	}
	f.invite = ports.inInvite(t, f.read("invite"))
	return f
}

func (f *fixture) read(name string) string {
	text, err := os.ReadFile(filepath.Join(f.dir, name))
	require.NoError(f.t, err)
	return string(text)
}

// recorded decodes what a command printed at a peer.
func recorded[T any](f *fixture, peer, args string) (value T) {
	for _, a := range f.answers {
		if a.peer == peer && a.args == args {
			require.NoError(f.t, json.Unmarshal([]byte(a.json), &value))
			return value
		}
	}
	f.t.Fatalf("the fixture has no answer of %s to %q", peer, args)
	return value
}

// connect makes a running peer reachable at the address that the others remember.
func (f *fixture) connect(name string) {
	port, err := multiaddr.StringCast(f.peers[name].status().Addrs[0]).ValueForProtocol(multiaddr.P_TCP)
	require.NoError(f.t, err)
	f.relays[name].target.Store(new("127.0.0.1:" + port))
}

// relay passes TCP connections on to its target, and hangs up while it has none.
type relay struct {
	port   string
	target atomic.Pointer[string]
}

func newRelay(t *testing.T) *relay {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, listener.Close()) })
	r := &relay{port: strconv.Itoa(listener.Addr().(*net.TCPAddr).Port)}
	go func() {
		for {
			caller, err := listener.Accept()
			if err != nil {
				return
			}
			go r.pass(caller)
		}
	}()
	return r
}

// pass ignores errors, as the peers see them for themselves.
func (r *relay) pass(caller net.Conn) {
	defer func() { _ = caller.Close() }()
	target := r.target.Load()
	if target == nil {
		return
	}
	callee, err := net.Dial("tcp", *target)
	if err != nil {
		return
	}
	go func() {
		_, _ = io.Copy(callee, caller)
		_ = callee.Close()
	}()
	_, _ = io.Copy(caller, callee)
}

type portChange struct{ old, new string }

// portChanges edits the released formats directly, so that today's code has no part in it.
type portChanges []portChange

// in replaces addresses, as text and as binary multiaddresses. No length changes.
func (changes portChanges) in(t *testing.T, data []byte) []byte {
	var pairs []string
	for _, c := range changes {
		require.Len(t, c.new, len(c.old), "this system's free ports have other lengths than the fixture's")
		before, after := multiaddr.StringCast("/ip4/127.0.0.1/tcp/"+c.old), multiaddr.StringCast("/ip4/127.0.0.1/tcp/"+c.new)
		pairs = append(pairs, before.String(), after.String(), string(before.Bytes()), string(after.Bytes()))
	}
	return []byte(strings.NewReplacer(pairs...).Replace(string(data)))
}

func (changes portChanges) inInvite(t *testing.T, invite string) string {
	const prefix = "powerring1"
	encoding := base32.NewEncoding("abcdefghijklmnopqrstuvwxyz234567").WithPadding(base32.NoPadding)
	data, err := encoding.DecodeString(strings.TrimPrefix(strings.TrimSpace(invite), prefix))
	require.NoError(t, err)
	body := changes.in(t, data[:len(data)-crc32.Size])
	return prefix + encoding.EncodeToString(encbinary.BigEndian.AppendUint32(body, crc32.ChecksumIEEE(body)))
}

func (changes portChanges) inStore(t *testing.T, path string) {
	db, err := bolt.Open(path, 0o600, &bolt.Options{NoSync: true})
	require.NoError(t, err)
	require.NoError(t, db.Update(func(tx *bolt.Tx) error {
		meta := tx.Bucket([]byte("meta"))
		edit := func(key string, change func([]byte) []byte) {
			sealed := meta.Get([]byte(key))
			value := change(bytes.Clone(sealed[:len(sealed)-crc32.Size]))
			sum := crc32.Checksum(append([]byte(key), value...), crc32.MakeTable(crc32.Castagnoli))
			require.NoError(t, meta.Put([]byte(key), encbinary.BigEndian.AppendUint32(value, sum)))
		}
		edit("ring", func(state []byte) []byte { return changes.in(t, state) })
		edit("invite", func(invite []byte) []byte { return []byte(changes.inInvite(t, string(invite))) })
		return nil
	}))
	require.NoError(t, db.Close())
}
