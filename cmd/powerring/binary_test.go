package main

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// patience bounds every wait. Only a failing test spends it.
const patience = 2 * time.Minute

// binary is the built command, which these tests drive as a user would.
var binary string

func TestMain(m *testing.M) {
	dir, err := os.MkdirTemp("", "powerring-test-")
	if err == nil {
		binary = filepath.Join(dir, "powerring")
		build := exec.Command("go", "build", "-o", binary, ".")
		build.Stderr = os.Stderr
		err = errors.Join(build.Run(), os.Setenv("POWERRING_DIR", filepath.Join(dir, "default")), os.Unsetenv("POWERRING_JOIN"))
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	code := m.Run()
	_ = os.RemoveAll(dir)
	os.Exit(code)
}

type result struct {
	stdout, stderr string
	code           int
}

func powerring(t testing.TB, stdin string, args ...string) result {
	t.Helper()
	return command(t, stdin, append([]string{binary}, args...))
}

func command(t testing.TB, stdin string, words []string) result {
	t.Helper()
	return commandWithin(t, patience, stdin, words)
}

func commandWithin(t testing.TB, timeout time.Duration, stdin string, words []string) result {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), timeout)
	defer cancel()
	var stdout, stderr bytes.Buffer
	cmd := exec.CommandContext(ctx, words[0], words[1:]...)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = strings.NewReader(stdin), &stdout, &stderr
	if err := cmd.Run(); cmd.ProcessState == nil {
		t.Fatal(err)
	}
	return result{stdout.String(), stderr.String(), cmd.ProcessState.ExitCode()}
}

func (r result) ok(t testing.TB) string {
	t.Helper()
	require.Zero(t, r.code, r.stderr)
	return strings.TrimSpace(r.stdout)
}

func (r result) fails(t testing.TB, code int, message string) {
	t.Helper()
	require.Equal(t, code, r.code, r.stderr)
	require.Contains(t, r.stderr, message)
	require.Empty(t, r.stdout)
}

func decode[T any](t testing.TB, r result) (value T) {
	t.Helper()
	require.NoError(t, json.Unmarshal([]byte(r.ok(t)), &value))
	return value
}

func writeFile(t testing.TB, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file")
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

// sharedFile finds reference data that the project may not carry.
func sharedFile(t testing.TB, name string) string {
	t.Helper()
	path := filepath.Join("..", "..", "..", "shared", name)
	if _, err := os.Stat(path); err != nil {
		t.Skipf("../shared/%s is absent", name)
	}
	return path
}

func eventually(t testing.TB, what string, condition func() bool) {
	t.Helper()
	poll := time.NewTicker(50 * time.Millisecond)
	defer poll.Stop()
	for deadline := time.Now().Add(patience); !condition(); <-poll.C {
		require.True(t, time.Now().Before(deadline), "gave up waiting until %s", what)
	}
}
