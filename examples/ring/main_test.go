package main

import (
	"context"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestItFindsTheLongestWord(t *testing.T) {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	var out strings.Builder
	require.NoError(t, run(ctx, &out, []string{"ash", "sycamore", "birch", "hornbeam", "elm"}))
	require.Equal(t, "\"hornbeam\" is the longest word of 5 peers\n", out.String())
	require.ErrorContains(t, run(ctx, &out, nil), "give a word")
}
