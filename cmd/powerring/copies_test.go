package main

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestRateSaysHowManyCopiesThereAre(t *testing.T) {
	t.Parallel()
	founder := startRing(t, 1)[0]
	founder.do("rate", "bob", "1", "--copies", "2").fails(t, exitFailed, "start or reconnect more peers")
	founder.do("rate", "bob", "1", "--copies", "4").fails(t, exitUsage, "ask for 1 to 3")
	founder.do("rate", "bob", "1", "--copies", "0").fails(t, exitUsage, "--copies is 0")
	require.Zero(t, founder.status().Records)

	alone := founder.do("rate", "bob", "1", "--json")
	require.Equal(t, 1, decode[receipt](t, alone).Copies)
	require.Contains(t, alone.stderr, "1 copy instead of the promised 2")
	require.Equal(t, "few_copies", founder.status().Warnings[0].Kind)
	require.Equal(t, founder.status().Warnings, decode[receipt](t, alone).Warnings)

	second := newProcess(t).start(append(anyPorts, "--join", founder.do("invite").ok(t))...)
	awaitRing(t, []*process{founder, second})
	together := founder.do("import", writeFile(t, "ash,elm,1\n"), "--copies", "2", "--json")
	require.Equal(t, 2, decode[receipt](t, together).Copies)
	require.Contains(t, together.stdout, `"warnings":[]`)
	require.Empty(t, founder.status().Warnings)
}
