package main

import (
	"net/http"
	"os"
	"regexp"
	"runtime"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/stretchr/testify/require"
)

func eachCommand(cmd *cobra.Command, visit func(*cobra.Command)) {
	visit(cmd)
	for _, sub := range cmd.Commands() {
		eachCommand(sub, visit)
	}
}

func TestEveryCommandHasAnExampleThatItAccepts(t *testing.T) {
	substitution, call := regexp.MustCompile(`"\$\(powerring[^)]*\)"`), regexp.MustCompile(`powerring((?: [^\s|<>)]+)*)`)
	eachCommand(new(app).root(), func(cmd *cobra.Command) {
		require.Contains(t, cmd.Example, cmd.CommandPath())
		for _, match := range call.FindAllStringSubmatch(substitution.ReplaceAllString(cmd.Example, "12D3KooWD3eckifWpRn9wQpMG9R9hX3sD158z7EqHWmweQAJU5SA"), -1) {
			called, args, err := new(app).root().Find(shieldNegatives(strings.Fields(match[1])))
			require.NoError(t, err, match[0])
			require.NoError(t, called.ParseFlags(args), match[0])
			require.NoError(t, called.ValidateArgs(called.Flags().Args()), match[0])
		}
	})
}

func TestTheManualNamesEveryCommand(t *testing.T) {
	manual, err := os.ReadFile("../../docs/commands.md")
	require.NoError(t, err)
	for _, cmd := range new(app).root().Commands() {
		require.Regexp(t, "`"+cmd.Name()+"[ `]", string(manual))
	}
}

func TestHelpAndVersion(t *testing.T) {
	require.Contains(t, powerring(t, "").ok(t), "Rate and ask:")
	require.Equal(t, powerring(t, "", "network", "set", "--help").ok(t), powerring(t, "", "help", "network", "set").ok(t))
	powerring(t, "", "help", "nope").fails(t, exitUsage, `no command "nope"`)
	powerring(t, "", "help", "network", "nope").fails(t, exitUsage, `no command "network nope"`)
	powerring(t, "", "stats").fails(t, exitUsage, "status")
	require.Regexp(t, `^powerring \S+ \(go1`, powerring(t, "", "--version").ok(t))
	require.Equal(t, runtime.Version(), decode[build](t, powerring(t, "", "--version", "--json")).Go)
}

func TestWhatARunningPeerOffersItsOperator(t *testing.T) {
	var output strings.Builder
	p := newProcess(t)
	p.wrapper, p.output = []string{"env", "GOLOG_LOG_LEVEL=error,powerring/epoch=info"}, &output
	p.start(append(anyPorts, "--open-metrics")...).status()
	require.Contains(t, p.do("invite").stderr, "--listen /ip4/0.0.0.0")
	p.do("import", writeFile(t, "al,bob,1\nal,bo$(date),1\n"), "--wait").ok(t)

	complete := func(words ...string) string {
		return powerring(t, "", append([]string{cobra.ShellCompNoDescRequestCmd}, words...)...).ok(t)
	}
	require.Equal(t, "bob\n:36", complete("score", "--dir", p.dir, "bo"))
	require.Equal(t, "table\ncsv\njson\n:4", complete("top", "--format", ""))
	require.Equal(t, ":16", complete("top", "--dir", ""))
	require.Equal(t, ":0", complete("rank", ""))
	require.Contains(t, powerring(t, "", "completion", "bash").ok(t), "complete -o")
	powerring(t, "", "completion", "tcsh").fails(t, exitUsage, "bash, zsh")

	link := p.do("web").ok(t)
	base, _, _ := strings.Cut(link, "#")
	for _, url := range []string{base, base + "metrics"} {
		response, err := http.Get(url)
		require.NoError(t, err)
		require.NoError(t, response.Body.Close())
		require.Equal(t, http.StatusOK, response.StatusCode, url)
	}
	p.stop(os.Interrupt)
	require.Contains(t, output.String(), link)
	require.Contains(t, output.String(), "serving a new epoch")
	require.NotContains(t, output.String(), "powerring/node")
}
