package main

import (
	"math/big"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func typed(text, datatype string) term { return term(`"` + text + `"^^<` + xsd + datatype + ">") }

func TestNumbersAreFiniteWellFormedAndBounded(t *testing.T) {
	for literal, want := range map[term]string{
		typed("+010", "int"):                 "10",
		typed("-.50", "decimal"):             "-0.5",
		typed("5.", "decimal"):               "5",
		typed("1.5E-3", "double"):            "0.0015",
		typed("9007199254740993", "integer"): "9007199254740993",
	} {
		value, ok := literal.number()
		require.True(t, ok, literal)
		require.Equal(t, want, formatNumber(value))
	}
	for _, other := range []term{
		`"5"`, `"5"@en`, `"5"^^<x:integer>`, "<x:5>", "_:5", typed("5", "gYear"), typed("", "integer"),
		typed("1.5", "integer"), typed("1e3", "decimal"), typed("1/3", "double"), typed("0x10", "double"),
		typed("INF", "double"), typed("NaN", "float"), typed("1e999999999", "double"), typed("1e-401", "double"),
		typed("1e99999999999999999999", "double"), typed(strings.Repeat("9", maxNumberLength+1), "integer"),
	} {
		_, ok := other.number()
		require.False(t, ok, other)
	}
}

func TestTheMostExtremeNumbersStillMergeExactly(t *testing.T) {
	digits := strings.Repeat("9", maxNumberLength-len(".e-400"))
	huge, _ := parseNumber(digits + "e400")
	tiny, _ := parseNumber("." + digits + "e-400")
	merged, err := tallier{}.Merge(nil, tally{sum: huge}.encode(), tally{sum: tiny}.encode())
	require.NoError(t, err)
	total, err := decodeTally(merged)
	require.NoError(t, err)
	require.Zero(t, new(big.Rat).Sub(total.sum, huge).Cmp(tiny))
}

func TestMalformedTalliesAreRefused(t *testing.T) {
	for _, bad := range []string{"", "1 1 1", "1 1 1 -1 0", "1 2 1 1 0", "1 1 1 1 1e999999", "1 1 1 1 1/3", "1 1 1 1 " + strings.Repeat("9", maxTally)} {
		_, err := tallier{}.Merge(nil, []byte("1 1 1 1 0.5"), []byte(bad))
		require.ErrorIs(t, err, errMalformedTally, bad)
	}
}
