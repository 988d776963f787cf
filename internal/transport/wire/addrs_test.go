package wire_test

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/transport/wire"
)

func TestOnlyAFewWellFormedAddressesAreKept(t *testing.T) {
	const good = "/ip4/127.0.0.1/tcp/1"
	given := []string{"\x1b[2J", good, "/ip4/127.0.0.1/tcp/x", ""}
	require.Equal(t, []string{good}, wire.Dialable(given))
	require.Equal(t, "\x1b[2J", given[0], "the caller's list was changed")
	require.Len(t, wire.Dialable(slices.Repeat([]string{good}, 100)), 32)
}
