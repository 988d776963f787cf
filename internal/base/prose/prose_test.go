package prose

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestList(t *testing.T) {
	for want, items := range map[string][]time.Month{
		"":                   nil,
		"May":                {5},
		"May and June":       {5, 6},
		"May, June and July": {5, 6, 7},
		strings.Repeat("May, ", 15) + "May and 4 more": slices.Repeat([]time.Month{5}, 20),
	} {
		require.Equal(t, want, List(items))
	}
}
