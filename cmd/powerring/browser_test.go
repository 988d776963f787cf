//go:build browser

package main

import (
	"context"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/log"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/require"
)

var screenshots = flag.String("screenshots", "", "the folder for pictures of the web page")

// browser is a tab of headless Chromium, which can resolve no name.
type browser struct {
	t   *testing.T
	ctx context.Context

	mu                 sync.Mutex
	requests, problems []string
}

func openBrowser(t *testing.T) *browser {
	t.Helper()
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.DisableGPU, chromedp.Flag("no-sandbox", os.Geteuid() == 0),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"), chromedp.Flag("no-proxy-server", true),
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true))
	ctx, cancel := context.WithTimeout(context.Background(), 3*patience)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewExecAllocator(ctx, options...)
	t.Cleanup(cancel)
	b := &browser{t: t}
	b.ctx, cancel = chromedp.NewContext(ctx, chromedp.WithListener(b.observe))
	t.Cleanup(cancel)
	require.NoError(t, chromedp.Do(b.ctx), "this needs Chromium or Chrome on the PATH")
	return b
}

func (b *browser) observe(event any) {
	b.mu.Lock()
	defer b.mu.Unlock()
	switch e := event.(type) {
	case *network.EventRequestWillBeSent:
		b.requests = append(b.requests, e.Request.URL)
	case *runtime.EventExceptionThrown:
		b.problems = append(b.problems, e.ExceptionDetails.Exception.Description)
	case *log.EventEntryAdded:
		if e.Entry.Source != log.EntrySourceNetwork && e.Entry.Level == log.EntryLevelError { // such as a breach of the page's policy
			b.problems = append(b.problems, e.Entry.Text)
		}
	}
}

// expectNothingAmiss demands that no script failed, and that all came from one server.
func (b *browser) expectNothingAmiss(base string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	require.Empty(b.t, b.problems)
	require.NotEmpty(b.t, b.requests)
	require.Empty(b.t, slices.DeleteFunc(b.requests, func(url string) bool { return strings.HasPrefix(url, base+"/") }))
}

func (b *browser) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	require.NoError(b.t, chromedp.Do(b.ctx, steps...))
}

func evaluate[T any](b *browser, format string, args ...any) T {
	b.t.Helper()
	value, err := chromedp.Run(b.ctx, chromedp.Evaluate[T](fmt.Sprintf(format, args...)))
	require.NoError(b.t, err)
	return value
}

// each maps the visible elements that match a selector, as e, to strings.
func (b *browser) each(selector, expression string) []string {
	b.t.Helper()
	return evaluate[[]string](b, "[...document.querySelectorAll(%q)].filter(e => e.checkVisibility()).map(e => %s)", selector, expression)
}

func (b *browser) texts(selector string) []string { return b.each(selector, "e.textContent") }

func (b *browser) awaitText(selector, text string) {
	b.t.Helper()
	eventually(b.t, selector+" shows "+text, func() bool { return strings.Contains(strings.Join(b.texts(selector), " "), text) })
}

// tabTo moves the focus as a user with no mouse does.
func (b *browser) tabTo(selector string) {
	b.t.Helper()
	for presses := 0; !evaluate[bool](b, "document.activeElement.matches(%q)", selector); presses++ {
		require.Less(b.t, presses, 200, "the keyboard does not reach %s", selector)
		b.press(kb.Tab)
	}
}

func (b *browser) press(keys string) { b.do(chromedp.KeyEvent(keys)) }

// look sets the window's size and colour scheme, and saves a picture.
func (b *browser) look(name string, width int64, scheme string) {
	b.t.Helper()
	b.do(chromedp.EmulateViewport(width, 760))
	_, err := chromedp.Call(b.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}}})
	require.NoError(b.t, err)
	picture, err := chromedp.Run(b.ctx, chromedp.FullScreenshot(100))
	require.NoError(b.t, err)
	if *screenshots != "" {
		require.NoError(b.t, os.MkdirAll(*screenshots, 0o755))
		require.NoError(b.t, os.WriteFile(filepath.Join(*screenshots, name+".png"), picture, 0o644))
	}
	require.LessOrEqual(b.t, evaluate[int64](b, "document.documentElement.scrollWidth"), width, "%s scrolls sideways", name)
	var red int
	_, err = fmt.Sscanf(evaluate[string](b, "getComputedStyle(document.body).backgroundColor"), "rgb(%d", &red)
	require.NoError(b.t, err)
	require.Equal(b.t, scheme == "dark", red < 128)
}
