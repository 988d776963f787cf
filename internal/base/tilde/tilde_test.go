package tilde_test

import (
	"os"
	"os/user"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/base/tilde"
)

func TestExpandDoesWhatAShellWould(t *testing.T) {
	home := t.TempDir()
	t.Setenv("HOME", home)
	t.Chdir(t.TempDir())
	require.NoError(t, os.MkdirAll("~/old", 0o700))
	want := map[string]string{"~/peer": filepath.Join(home, "peer"), "~/old": "~/old", "./~/peer": "./~/peer", "a/~": "a/~", "-": "-"}
	if self, err := user.Current(); err == nil {
		if account, err := user.Lookup(self.Username); err == nil {
			want["~"+self.Username+"/peer"] = filepath.Join(account.HomeDir, "peer")
		}
	}
	for path, expanded := range want {
		got, err := tilde.Expand(path)
		require.NoError(t, err)
		require.Equal(t, expanded, got)
	}
	_, err := tilde.Expand("~no-such-user/peer")
	require.ErrorIs(t, err, errkind.ErrInvalid)
	t.Setenv("HOME", "")
	_, err = tilde.Expand("~/peer")
	require.ErrorIs(t, err, errkind.ErrInvalid)
}
