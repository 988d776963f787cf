package monitors

import (
	"io"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestFlagsMayStandAnywhere(t *testing.T) {
	for _, line := range []string{"-n 2 a b -- -c", "a -n 2 b -- -c", "a b --n=2 -- -c"} {
		command := NewCommand("test")
		n := command.Int("n", 0, "")
		require.NoError(t, command.Parse(strings.Fields(line), io.Discard))
		require.Equal(t, 2, *n)
		require.Equal(t, []string{"a", "b", "-c"}, command.files)
	}
}

func TestAWrongCommandLineIsAnErrorAndHelpIsNone(t *testing.T) {
	for line, code := range map[string]int{"": 2, "a -typo": 2, "a -generate": 2, "a -generate b": 2, "a -help": 0} {
		var help strings.Builder
		require.Equal(t, code, ExitCode(NewCommand("test").Parse(strings.Fields(line), &help)), line)
		require.Equal(t, code == 0, strings.Contains(help.String(), "Usage: test"), line)
	}
}

func TestEachCaptureMustBeAFileOfItsOwn(t *testing.T) {
	t.Chdir(t.TempDir())
	require.NoError(t, os.WriteFile("a", nil, 0o600))
	for line, message := range map[string]string{"a b": `"b": .*check the path`, "a .": "is a folder", "a ./a": "would count twice"} {
		command := NewCommand("test")
		require.NoError(t, command.Parse(strings.Fields(line), io.Discard))
		_, err := command.Files(nil)
		require.Regexp(t, message, err)
		require.Equal(t, 1, ExitCode(err))
	}
}
