package main

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/peer"
	"github.com/powerring/powerring/trust"
)

func (p *process) charter(args ...string) peer.Charter {
	p.t.Helper()
	return decode[peer.Charter](p.t, p.do(append([]string{"network", "--json"}, args...)...))
}

func TestExportAndTheChartersFlagsGiveTheRingsDigest(t *testing.T) {
	ring := startRing(t, 3)
	ring[0].do("import", writeFile(t, marketRows(1)+"=1+1,'@a,0.1,\n\"b,\"\"c\",=1+1,1e30,\n")).ok(t)
	ring[1].do("rate", "=1+1", "-3", "--ref", "-order").ok(t)
	ring[0].charter("set", "--alpha", "0.3", "--power-nodes", "5", "--anchor", `b,"c=2`, "--anchor", ring[1].do("id").ok(t))
	exported := ring[2].do("export")
	require.Contains(t, exported.stdout, "\n'=1+1,", "a spreadsheet must not evaluate a name")
	want, file := ring[2].top().Digest, writeFile(t, exported.ok(t))

	_, suggested, _ := strings.Cut(exported.stderr, "powerring rank FILE")
	require.Equal(t, want, decode[trust.Ranking](t, command(t, "", []string{"sh", "-c", binary + " rank --json " + file + suggested})).Digest)
	anchors := writeFile(t, ring[1].do("network", "show", "--anchors").ok(t))
	require.Equal(t, want, decode[trust.Ranking](t, powerring(t, "", "rank", file, "--json", "--alpha", "0.3", "--power-nodes", "5", "--anchors", anchors)).Digest)

	audit := decode[trust.Audit](t, ring[1].do("audit", "--json"))
	require.True(t, audit.OK)
	require.Equal(t, want, audit.Recomputed)
	require.Contains(t, ring[1].do("score", "=1+1", "--explain").ok(t), `b,"c`)
}

func TestASignedExportRestoresANetworkFromAnyPeer(t *testing.T) {
	founder, rows := newProcess(t).start(anyPorts...), marketRows(2)
	founder.status()
	founder.stop(syscall.SIGTERM)
	empty := newProcess(t)
	require.NoError(t, os.CopyFS(empty.dir, os.DirFS(founder.dir)))
	founder.start(anyPorts...).status()
	founder.do("import", writeFile(t, rows)).ok(t)
	backup := founder.do("export", "--signed").ok(t)
	founder.stop(syscall.SIGTERM)

	empty.start(anyPorts...).status()
	member := newProcess(t).start(append(anyPorts, "--join", empty.do("invite").ok(t))...)
	member.status()
	member.do("import", writeFile(t, backup[:strings.LastIndex(backup, "\n")])).fails(t, exitUsage, "should hold")
	member.do("import", writeFile(t, backup), "--wait").ok(t)
	expectScores(t, member, rows)

	stranger := newProcess(t).start(anyPorts...)
	stranger.status()
	stranger.do("import", writeFile(t, backup)).fails(t, exitUsage, "line 2: the record was signed for another network")
	powerring(t, backup, "rank", "-").fails(t, exitUsage, "signed records")
}

func TestTheKeyAloneRestoresTheFounder(t *testing.T) {
	ring := startRing(t, 3)
	member, banned := ring[1], ring[2].do("id").ok(t)
	member.do("network", "set", "--alpha", "0.2").fails(t, exitUsage, "only the founder")
	ring[0].do("network", "set").fails(t, exitUsage, "no flag")
	ring[0].charter("set", "--alpha", "0.2", "--wait")
	key, err := os.ReadFile(filepath.Join(ring[0].dir, "key"))
	require.NoError(t, err)
	ring[0].stop(syscall.SIGKILL)

	restored := newProcess(t)
	require.NoError(t, os.Mkdir(restored.dir, 0o700))
	require.NoError(t, os.WriteFile(filepath.Join(restored.dir, "key"), key, 0o600))
	restored.start(append(anyPorts, "--join", member.do("invite").ok(t))...).status()
	restored.charter("set", "--ban", banned, "--issuer", member.do("id").ok(t), "--wait")
	c := member.charter("show")
	require.Equal(t, []float64{3, 0.2}, []float64{float64(c.Version), c.Alpha})
	member.do("rate", "elm", "1", "--as", "ash", "--wait").ok(t)
	eventually(t, "the banned peer is out of the ring", func() bool { return member.status().Peers == 2 })
	eventually(t, "the banned peer knows", func() bool { return ring[2].status().Banned })
	ring[2].do("top").fails(t, exitUsage, "has banned this peer")
	require.Zero(t, ring[2].stop(syscall.SIGTERM))
}

func TestAnOpenNetworkHasAnchorsAndNoSecret(t *testing.T) {
	founder := newProcess(t)
	founder.do(append([]string{"run", "--open"}, anyPorts...)...).fails(t, exitUsage, "must have anchors")
	flags := append([]string{"--open", "--anchor", "ash"}, anyPorts...)
	founder.start(flags...).status()
	line := founder.do("invite").ok(t)
	invite, err := charter.ParseInvite(line)
	require.NoError(t, err)
	require.Zero(t, invite.Secret)
	member := newProcess(t).start(append(anyPorts, "--join", line)...)
	member.status()
	require.True(t, member.charter("show").Open)
	require.Empty(t, member.do("status").stderr)
	founder.do("network", "set", "--remove-anchor", "ash").fails(t, exitUsage, "must have anchors")

	founder.charter("set", "--clear-anchors", "--anchor", "elm")
	founder.stop(syscall.SIGTERM)
	founder.start(flags...).status()
	require.Equal(t, []trust.Anchor{{Name: "elm", Weight: 1}}, founder.charter("show").Anchors, "the first flags should still start it")
}

func TestTheFounderNamesScorersAndAnEpochInterval(t *testing.T) {
	founder, other := newProcess(t), newProcess(t)
	self, absent := founder.do("id").ok(t), other.do("id").ok(t)
	founder.start(append([]string{"--scorer", self, "--epoch-interval", "1.5s"}, anyPorts...)...).status()
	c := founder.charter("show")
	require.Equal(t, []peer.ID{c.Founder}, c.Scorers)
	require.Equal(t, 1.5, c.EpochIntervalSeconds)
	require.Regexp(t, `epochs +at least 1.5s apart.*\nscorers +`+self, founder.do("network", "show").ok(t))

	require.Contains(t, founder.do("network", "set", "--scorer", absent).stderr, "That is 2 of these 2")
	require.Contains(t, founder.do("status").stderr, "scorer "+absent+" is not in the ring")
	offered := func(flag string) string {
		return powerring(t, "", "__complete", "network", "set", "--dir", founder.dir, flag, "").stdout
	}
	require.Contains(t, offered("--remove-scorer"), absent)
	eventually(t, "members are offered", func() bool { return strings.HasPrefix(offered("--scorer"), self+"\n:") })
	founder.do("network", "set", "--ban", absent).fails(t, exitUsage, "--remove-scorer")
	founder.do("network", "set", "--epoch-interval", "25h").fails(t, exitUsage, "24h")
	require.Contains(t, founder.do("network", "set", "--remove-scorer", absent).stderr, "there is one scorer")

	unnamed := founder.do("network", "set", "--remove-scorer", self, "--epoch-interval", "0")
	require.Regexp(t, `epochs +spaced by what they cost\nscorers +chosen by the ring`, unnamed.ok(t))
	require.NotContains(t, unnamed.stderr, "majority")
}

func TestSecretsArePrivateAndNeverLogged(t *testing.T) {
	founder, member := newProcess(t), newProcess(t)
	founder.do("id").ok(t)
	require.NoError(t, os.Chmod(filepath.Join(founder.dir, "key"), 0o644), "as a copy from a backup may be")
	var logs [2]strings.Builder
	for i, p := range []*process{founder, member} {
		p.wrapper, p.output = []string{"env", "GOLOG_LOG_LEVEL=debug"}, &logs[i]
	}
	founder.start(anyPorts...).status()
	require.Contains(t, founder.do("status").stderr, "no anchors")
	line := founder.do("invite").ok(t)
	member.start(append(anyPorts, "--join", line)...).status()
	member.do("rate", "elm", "1", "--wait").ok(t)
	invite, err := charter.ParseInvite(line)
	require.NoError(t, err)

	secrets := [][]byte{invite.Secret[:], []byte(line[len(charter.InvitePrefix):][:110])}
	for _, p := range []*process{founder, member} {
		p.stop(syscall.SIGTERM)
		for _, name := range []string{"key", "token", "store.db"} {
			info, err := os.Stat(filepath.Join(p.dir, name))
			require.NoError(t, err)
			require.EqualValues(t, 0o600, info.Mode().Perm(), name)
		}
		key, keyErr := os.ReadFile(filepath.Join(p.dir, "key"))
		token, tokenErr := os.ReadFile(filepath.Join(p.dir, "token"))
		require.NoError(t, errors.Join(keyErr, tokenErr))
		secrets = append(secrets, key[4:34], bytes.TrimSpace(token))
	}
	logged := logs[0].String() + logs[1].String()
	require.Contains(t, logged, "DEBUG")
	for _, secret := range secrets {
		for _, form := range []string{string(secret), hex.EncodeToString(secret), base64.StdEncoding.EncodeToString(secret[:24]), strings.Trim(fmt.Sprintf("%d", secret), "[]")} {
			require.False(t, strings.Contains(logged, form), "a secret is in the log")
		}
	}
}
