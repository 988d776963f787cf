package main

import (
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"github.com/powerring/powerring/proof"
	"github.com/powerring/powerring/trust"
)

func TestScoresAreVerifiedWithNoPeer(t *testing.T) {
	p, rows := startRing(t, 1)[0], marketRows(1)
	status := p.status()
	p.do("score", "bob", "--proof").fails(t, exitFailed, "no epoch has been published")
	p.do("import", writeFile(t, rows), "--wait").ok(t)
	want := rankOf(t, rows).Top[150]
	unnamed := p.do("score", want.Subject, "--proof", "--json").ok(t)
	p.charter("set", "--scorer", status.ID.String(), "--wait")
	named := p.do("score", want.Subject, "--proof", "--json").ok(t)
	explained := p.do("score", want.Subject, "--proof", "--explain", "--json").ok(t)
	absent := p.do("score", "nobody", "--proof", "--explain", "--json")
	require.Equal(t, exitFailed, absent.code)
	require.Contains(t, absent.stderr, `"nobody" has no score`)
	p.stop(syscall.SIGKILL)

	verify := func(printed string, flags ...string) result {
		return powerring(t, printed, append([]string{"verify", "-", "--network", status.Network.String()}, flags...)...)
	}
	require.Equal(t, want, decode[trust.Entry](t, verify(named, "--json", "--max-age", "1h")))
	require.Contains(t, verify(absent.stdout).ok(t), `Verified: "nobody" has no score`)
	withExplanation := verify(explained, "--json")
	require.Equal(t, []string{"explanation"}, decode[proof.Statement](t, withExplanation).NotCovered)
	require.Contains(t, withExplanation.stderr, "does not cover the explanation")
	fromWindows, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(named + "\r\n")
	require.NoError(t, err)
	verify(fromWindows).ok(t)
	verify(unnamed, "--scorer", status.ID.String()).ok(t)

	verify(unnamed).fails(t, exitFailed, "signed by "+status.ID.String())
	verify(strings.Replace(named, `"rank":151`, `"rank":1`, 1)).fails(t, exitFailed, "gives rank as 1, but the scorers signed 151")
	verify(named, "--max-age", "1ns").fails(t, exitFailed, "the limit is 1ns")
	verify(named, "--network", strings.Repeat("0", 64)).fails(t, exitFailed, "another network")
	verify("").fails(t, exitFailed, "not a JSON object")
	verify(named, "--max-age", "0").fails(t, exitUsage, "above zero")
	powerring(t, named, "verify", "-").fails(t, exitUsage, "--network is missing")
}
