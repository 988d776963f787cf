package main

import (
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/release/surface"
)

const surfaceLists = "../../internal/release/surface/"

func TestCommandsAndFlagsKeepTheirList(t *testing.T) {
	var lines []string
	eachCommand(new(app).root(), func(cmd *cobra.Command) {
		path := cmd.CommandPath()
		lines = append(lines, path)
		for _, alias := range cmd.Aliases {
			lines = append(lines, path+" is also "+alias)
		}
		cmd.LocalFlags().VisitAll(func(flag *pflag.Flag) {
			name := path + " --" + flag.Name
			lines = append(lines, name+" "+flag.Value.Type())
			if flag.Shorthand != "" {
				lines = append(lines, name+" is also -"+flag.Shorthand)
			}
			if cmd.PersistentFlags().Lookup(flag.Name) != nil {
				lines = append(lines, name+" is inherited")
			}
		})
	})
	surface.Hold(t, surfaceLists+"flags.txt", lines)
}

// get calls the API as a script would, with the files api and token of the peer's folder.
func (p *process) get(path string) string {
	p.t.Helper()
	request, err := http.NewRequestWithContext(p.t.Context(), http.MethodGet, p.readFile("api")+path, nil)
	require.NoError(p.t, err)
	request.Header.Set("Authorization", "Bearer "+p.readFile("token"))
	response, err := http.DefaultClient.Do(request)
	require.NoError(p.t, err)
	body, err := io.ReadAll(response.Body)
	require.NoError(p.t, err)
	require.NoError(p.t, response.Body.Close())
	require.Equal(p.t, http.StatusOK, response.StatusCode, string(body))
	return string(body)
}

func (p *process) readFile(name string) string {
	p.t.Helper()
	text, err := os.ReadFile(filepath.Join(p.dir, name))
	require.NoError(p.t, err)
	return strings.TrimSpace(string(text))
}

func TestMetricsKeepTheirList(t *testing.T) {
	// Some metrics appear only with the first epoch, or once a stream has formed the Pagoda.
	p := startRing(t, 1)[0]
	p.do("rate", "bob", "1", "--wait").ok(t)
	sender := p.inBackground("stream", "send", "feed")
	eventually(t, "the Pagoda has formed", func() bool { return p.status().Pagoda != nil })
	scraped := p.get("/metrics")
	p.stop(os.Kill)
	sender.wait()

	var lines []string
	for _, match := range regexp.MustCompile(`(?m)^# TYPE (powerring_.*)$`).FindAllStringSubmatch(scraped, -1) {
		lines = append(lines, match[1])
	}
	label := regexp.MustCompile(`(\w+)="([^"]*)"`)
	for _, sample := range regexp.MustCompile(`(?m)^(powerring_\w+)\{(.*)\}`).FindAllStringSubmatch(scraped, -1) {
		for _, pair := range label.FindAllStringSubmatch(sample[2], -1) {
			if sample[1] == "powerring_build_info" { // its values differ from build to build
				pair[0] = pair[1]
			}
			lines = append(lines, fmt.Sprintf("%s{%s}", sample[1], pair[0]))
		}
	}
	surface.Hold(t, surfaceLists+"metrics.txt", lines)
}
