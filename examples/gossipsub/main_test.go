package main

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestThreePeersStopHearingAFourthThatTheyRatedDown(t *testing.T) {
	var out strings.Builder
	require.NoError(t, run(t.Context(), &out))
	require.Equal(t, `alice hears [alice bob carol mallory]
bob hears [alice bob carol mallory]
carol hears [alice bob carol mallory]
They rate mallory down, to a score of -0.85.
alice hears [alice bob carol]
bob hears [alice bob carol]
carol hears [alice bob carol]
`, out.String())
}
