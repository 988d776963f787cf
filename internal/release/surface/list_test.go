package surface

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
)

// complaints keeps the errors of a test that is meant to fail.
type complaints struct {
	testing.TB
	text string
}

func (c *complaints) Errorf(format string, args ...any) { c.text += fmt.Sprintf(format, args...) }

func TestAListOnlyGainsLines(t *testing.T) {
	defer func(given bool) { *update = given }(*update)
	for _, c := range []struct {
		found           []string
		update          bool
		complaint, list string
	}{
		{found: []string{"c", "a", "a"}, complaint: "^$", list: "a\nc\n"},
		{found: []string{"a", "b", "c"}, complaint: "lacks these:\n\tb\n", list: "a\nc\n"},
		{found: []string{"a", "b", "c"}, update: true, complaint: "^$", list: "a\nb\nc\n"},
		{found: []string{"a"}, complaint: "changed them:\n\tc\n", list: "a\nc\n"},
		{found: []string{"a", "b"}, update: true, complaint: "changed them:\n\tc\n", list: "a\nc\n"},
	} {
		path := filepath.Join(t.TempDir(), "list.txt")
		require.NoError(t, os.WriteFile(path, []byte("a\nc\n"), 0o600))
		*update = c.update
		held := &complaints{TB: t}
		Hold(held, path, c.found)
		require.Regexp(t, c.complaint, held.text, c)
		list, err := os.ReadFile(path)
		require.NoError(t, err)
		require.Equal(t, c.list, string(list), c)
	}
}
