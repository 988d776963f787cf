//go:build dist

package main

import (
	"debug/elf"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

const module = "github.com/powerring/powerring"

func run(t *testing.T, dir string, words ...string) string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), words[0], words[1:]...)
	cmd.Dir, cmd.Stderr = dir, t.Output()
	output, err := cmd.Output()
	require.NoError(t, err)
	return strings.TrimSpace(string(output))
}

func expectDemo(t *testing.T, program string) {
	t.Helper()
	require.Contains(t, run(t, t.TempDir(), program, "demo"), "ranking error 0.")
	require.Regexp(t, `^powerring v\d`, run(t, t.TempDir(), program, "--version"))
}

func TestTheLinuxArchiveIsStaticAndRunsTheDemo(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("this needs Linux")
	}
	t.Chdir("../../..")
	dir := t.TempDir()
	require.NoError(t, release(dir, []string{"linux/" + runtime.GOARCH}))
	run(t, dir, "sh", "-c", "sha256sum --check SHA256SUMS && tar --strip-components=1 -xf *.tar.gz")
	program, err := elf.Open(filepath.Join(dir, "powerring"))
	require.NoError(t, err)
	defer func() { require.NoError(t, program.Close()) }()
	require.Nil(t, program.Section(".interp"))
	require.FileExists(t, filepath.Join(dir, "docs", "operating.md"))
	expectDemo(t, filepath.Join(dir, "powerring"))
}

// The last commit is what gets installed, with git reading this checkout in place of the module's host.
func TestGoInstallRunsTheDemo(t *testing.T) {
	checkout, dir := run(t, ".", "git", "rev-parse", "--show-toplevel"), t.TempDir()
	for name, value := range map[string]string{
		"GOBIN": dir, "GOPRIVATE": module, "GIT_ALLOW_PROTOCOL": "file", "GIT_CONFIG_COUNT": "1",
		"GIT_CONFIG_KEY_0": "url.file://" + checkout + ".insteadOf", "GIT_CONFIG_VALUE_0": "https://" + module,
	} {
		t.Setenv(name, value)
	}
	run(t, dir, "go", "install", module+"/cmd/powerring@"+run(t, checkout, "git", "rev-parse", "HEAD"))
	expectDemo(t, filepath.Join(dir, "powerring"))
}
