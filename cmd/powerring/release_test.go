package main

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"maps"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/peer"
	"github.com/powerring/powerring/trust"
)

// These tests give today's build what each release has left on disk.

func TestAReleasedNetworkCarriesOn(t *testing.T) {
	eachFixture(t, func(t *testing.T, f *fixture) {
		charter, ranking := recorded[peer.Charter](f, "founder", "network show"), recorded[trust.Ranking](f, "founder", "top --all")
		var ring []*process
		for _, name := range slices.Sorted(maps.Keys(f.peers)) {
			p, was := f.peers[name], recorded[peer.Status](f, name, "status")
			resume(p, was)
			if was.Banned {
				continue
			}
			ring = append(ring, p)
			if charter.Replicas >= was.Peers {
				// It has everything and can reach nobody, so all this comes from its own store.
				// For the same reason it is the only scorer, and soon replaces the stored epoch by a checkpoint.
				is, got := p.status(), p.top("--all")
				require.GreaterOrEqual(t, is.Epoch, was.Epoch, "%s does not serve the stored epoch", name)
				require.Equal(t, is.Epoch == was.Epoch, is.Published.Equal(was.Published), "%s has another time for its epoch", name)
				got.Epoch = ranking.Epoch
				require.Equal(t, ranking, got, "%s has lost scores", name)
			}
		}
		for name := range f.peers {
			f.connect(name)
		}
		awaitRing(t, ring)
		eventually(t, "the scores are complete", func() bool { return ring[0].do("top", "--wait").code == 0 })
		for _, a := range f.answers {
			f.expectAnswer(a)
		}

		newcomer := newProcess(t).start(append(anyPorts, "--join", f.invite)...)
		require.Equal(t, ranking.Digest, newcomer.awaitStart().Digest, "a new peer does not accept the epoch that the release signed")

		// Any amendment starts an epoch, which computes the scores again from the stored ratings.
		served := newcomer.top().Epoch
		f.peers["founder"].do("network", "set", "--trees", fmt.Sprint(charter.Trees+1), "--wait").ok(t)
		recomputed := newcomer.top("--all", "--fresh")
		require.Greater(t, recomputed.Epoch, served)
		recomputed.Epoch = ranking.Epoch
		require.Equal(t, ranking, recomputed)
	})
}

// awaitStart is status for a peer that may refuse to start.
func (p *process) awaitStart() peer.Status {
	p.t.Helper()
	eventually(p.t, "the peer has started", func() bool {
		select {
		case <-p.exited:
			p.t.Fatalf("the peer in %s has not started: its error is above", filepath.Base(p.dir))
		default:
		}
		_, err := os.Stat(filepath.Join(p.dir, "api"))
		return err == nil
	})
	return p.status()
}

// resume starts a peer with no flags, and checks that it is the same peer as before.
func resume(p *process, was peer.Status) {
	t, token := p.t, p.readFile("token")
	listenPort, apiPort := p.readFile("listen.port"), p.readFile("api.port")
	wereFree := isFree(listenPort) && isFree(apiPort)
	is := p.start().awaitStart()
	lasting := func(s peer.Status) peer.Status {
		return peer.Status{
			ID: s.ID, Network: s.Network, Founder: s.Founder, Issuer: s.Issuer, Banned: s.Banned, Anchors: s.Anchors, Quota: s.Quota,
			Ring: peer.RingStatus{Position: s.Ring.Position},
		}
	}
	require.Equal(t, lasting(was), lasting(is))
	require.GreaterOrEqual(t, is.Records, was.Records, "records are lost")
	require.Equal(t, token, p.readFile("token"))
	require.Contains(t, p.get("/v1/status"), was.ID.String())
	if wereFree { // or else another program has one of them
		require.False(t, isFree(listenPort) || isFree(apiPort), "the peer has not taken the ports in its folder")
	}
}

func isFree(port string) bool {
	listener, err := net.Listen("tcp", "127.0.0.1:"+port)
	return err == nil && listener.Close() == nil
}

// expectAnswer repeats a command. Today's answer may have more fields, and a later epoch.
func (f *fixture) expectAnswer(a answer) {
	p := f.peers[a.peer]
	if a.args == "status" {
		was := recorded[peer.Status](f, a.peer, a.args)
		eventually(f.t, a.peer+" holds the records that it held before", func() bool {
			is := p.status()
			return is.Records == was.Records && is.Bytes == was.Bytes*3/2+512*int64(was.Records) // the release gave their size, not their cost
		})
		return
	}
	want := recorded[map[string]any](f, a.peer, a.args)
	delete(want, "epoch")
	got := decode[any](f.t, p.do(append(strings.Fields(a.args), "--json")...))
	assert.Equal(f.t, want, withFieldsOf(want, got), "%s at %s", a.args, a.peer)
}

// withFieldsOf drops from a JSON value, at every depth, the fields that a model lacks.
func withFieldsOf(model, value any) any {
	switch value := value.(type) {
	case map[string]any:
		fields, _ := model.(map[string]any)
		for name := range value {
			if field, ok := fields[name]; ok {
				value[name] = withFieldsOf(field, value[name])
			} else {
				delete(value, name)
			}
		}
	case []any:
		elements, _ := model.([]any)
		for i := range min(len(value), len(elements)) {
			value[i] = withFieldsOf(elements[i], value[i])
		}
	}
	return value
}

// signedRatings reads the fixture's signed export, and returns the ratings of each signer.
func (f *fixture) signedRatings(network trust.NetworkID) map[peer.ID][]trust.Rating {
	bySigner := map[peer.ID][]trust.Rating{}
	_, lines, _ := strings.Cut(f.read("records"), "\n")
	for line := range strings.FieldsSeq(lines) {
		data, err := base64.StdEncoding.DecodeString(line)
		require.NoError(f.t, err)
		record, err := trust.ParseRecord(data)
		require.NoError(f.t, err)
		require.NoError(f.t, record.Verify(network))
		bySigner[record.Signer()] = append(bySigner[record.Signer()], record.Ratings()...)
	}
	return bySigner
}

func TestAReleasedSignedExportIsRankedAndImported(t *testing.T) {
	eachFixture(t, func(t *testing.T, f *fixture) {
		charter, want := recorded[peer.Charter](f, "founder", "network show"), recorded[trust.Ranking](f, "founder", "top --all")
		var counting []trust.Rating
		for signer, ratings := range f.signedRatings(charter.Network) {
			counting = append(counting, slices.DeleteFunc(ratings, func(r trust.Rating) bool {
				return slices.Contains(charter.Banned, signer) || r.Rater != signer.String() && !slices.Contains(charter.Issuers, signer)
			})...)
		}
		ranked, err := trust.Rank(counting, charter.Params())
		require.NoError(t, err)
		require.Equal(t, want.Digest, ranked.Digest)

		backup := &process{t: t, dir: filepath.Join(f.dir, "backup")}
		require.Zero(t, backup.start(anyPorts...).awaitStart().Records)
		backup.do("import", filepath.Join(f.dir, "records"), "--wait").ok(t)
		require.Equal(t, want.Top, backup.top("--all").Top)
		require.JSONEq(t, string(recorded[exported](f, "founder", "export --wait=false").Ratings),
			string(decode[exported](t, backup.do("export", "--json")).Ratings))
	})
}

type exported struct{ Ratings json.RawMessage }

// The other peers never come. Where they were the only managers, the founder offers its own copies.
func TestAReleasedFounderStillHasWhatItSubmitted(t *testing.T) {
	var fixtures []*fixture
	for _, archive := range archives(t) {
		f := unpack(t, archive)
		f.peers["founder"].start(anyPorts...).awaitStart()
		fixtures = append(fixtures, f)
	}
	t.Parallel() // a founder waits some seconds for the others, and other tests run meanwhile
	for _, f := range fixtures {
		founder, was := f.peers["founder"], recorded[peer.Status](f, "founder", "status")
		signed := strings.Count(f.read("records"), "\n") - 1
		eventually(t, "the founder alone has every rating", func() bool {
			is := founder.status()
			return is.Records >= signed && is.Digest == was.Digest
		})
		heldAll := recorded[peer.Charter](f, "founder", "network show").Replicas >= was.Peers
		eventually(t, "the answer is complete just if the store held all keys", func() bool { return founder.status().Complete == heldAll })
	}
}

func TestAReleasedStoreOpensOnlyWithItsKey(t *testing.T) {
	eachFixture(t, func(t *testing.T, f *fixture) {
		stranger := newProcess(t)
		stranger.do("id").ok(t)
		require.NoError(t, os.Rename(filepath.Join(f.peers["founder"].dir, "store.db"), filepath.Join(stranger.dir, "store.db")))
		stranger.do(append([]string{"run"}, anyPorts...)...).fails(t, exitUsage, recorded[peer.Status](f, "founder", "status").ID.String())
	})
}
