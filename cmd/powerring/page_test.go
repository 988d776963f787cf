//go:build browser

package main

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/trust"
)

const desktop, phone = 1200, 360

// openPage follows the link of a peer, and returns the base URL too.
func openPage(t *testing.T, p *process) (*browser, string) {
	t.Helper()
	b, link := openBrowser(t), p.do("web").ok(t)
	b.do(chromedp.EmulateViewport(desktop, 760), chromedp.Navigate(link))
	b.awaitText("#ranking-title", "Ranking")
	base, _, _ := strings.Cut(link, "/#")
	require.Equal(t, base+"/", evaluate[string](b, "location.href"))
	return b, base
}

func (b *browser) awaitRanking(want trust.Ranking) {
	b.t.Helper()
	var subjects []string
	power := 0
	for _, e := range want.Top {
		if subjects = append(subjects, e.Subject); e.Power {
			power++
		}
	}
	eventually(b.t, "the page shows the ranking", func() bool {
		return slices.Equal(b.texts("#entries button"), subjects) && len(b.texts("#entries .badge")) == power
	})
}

// awaitTrees waits for a picture of the given number of peers, in which each of three trees spans them.
func (b *browser) awaitTrees(peers int) {
	b.t.Helper()
	eventually(b.t, "the trees span the ring", func() bool {
		live := b.each("#ring .live", "e.dataset.peer")
		ends := slices.Concat(b.each("#ring .edge", "e.dataset.child"), b.each("#ring .edge", "e.dataset.parent"))
		return len(live) == peers && len(b.texts("#ring .root")) == 3 && len(ends) == 2*3*(peers-1) &&
			!slices.ContainsFunc(ends, func(id string) bool { return !slices.Contains(live, id) })
	})
}

func TestThePageRatesExplainsAndSeesAPeerDie(t *testing.T) {
	ring := startRing(t, 12, "--power-nodes", "6")
	b, base := openPage(t, ring[0])
	b.awaitText("#ranking-note", "Nobody is ranked")
	b.look("empty", desktop, "light")

	ring[0].do("import", writeFile(t, marketRows(1)), "--wait").ok(t)
	before := ring[0].top()
	b.awaitRanking(before)
	b.awaitTrees(12)

	// By keyboard alone, the best subject vouches for a newcomer.
	b.tabTo("#rate-subject")
	b.press("newcomer" + kb.Tab + "500" + kb.Tab + before.Top[0].Subject + kb.Enter)
	b.awaitText("#rate-outcome", "Stored the rating 500 of newcomer")
	after := ring[5].top("--wait")
	b.awaitRanking(after)
	require.Contains(t, b.texts("#entries button"), "newcomer")
	b.awaitText("#progress", fmt.Sprintf("Epoch %d took", after.Epoch))

	b.tabTo("#search-subject")
	b.press("newcomer" + kb.Enter)
	b.awaitText("#explanation tbody", before.Top[0].Subject+"+500")
	b.look("explanation", desktop, "light")
	b.look("phone", phone, "dark")
	b.press(kb.Escape)
	require.Empty(t, b.texts("#explanation"))
	require.Equal(t, "search-subject", evaluate[string](b, "document.activeElement.id"))

	// The root of a tree dies, unless it is the peer that serves the page.
	roots := b.each("#ring .edge", "document.querySelectorAll(`.${e.parentNode.classList[0]} [data-child='${e.dataset.parent}']`).length ? '' : e.dataset.parent")
	victim := 1 + slices.IndexFunc(ring[1:], func(p *process) bool { return slices.Contains(roots, p.do("id").ok(t)) })
	require.Positive(t, victim)
	ring[victim].stop(os.Kill)
	b.awaitText("#ring .gone", ring[victim].do("id").ok(t))
	b.awaitText("#ring-news", "has a new root")
	b.awaitTrees(11)
	b.awaitText("#peers", "11")
	b.look("death", desktop, "light")
	b.look("death-dark", desktop, "dark")

	b.tabTo("#tree-choices input")
	b.press(" ")
	require.Len(t, b.texts("#ring .root"), 2)
	b.expectNothingAmiss(base)
}

func TestThePageChartsAWatchedAggregate(t *testing.T) {
	ring := startRing(t, 3, "--host-metrics")
	b, base := openPage(t, ring[0])
	b.awaitText("#aggregate-note", "The avg of “cpu” over 1 peer.")
	b.tabTo("#aggregate-function")
	b.press("s" + kb.Tab + "<b>free</b>" + kb.Enter)
	b.awaitText("#aggregate-note", "No peer that is up publishes “<b>free</b>”")
	for i, step := range [][2]string{{"1200", "1,200"}, {"300.5", "1,500.5"}, {"-2000", "-499.5"}} {
		ring[i].do("publish", "<b>free</b>", step[0]).ok(t)
		b.awaitText("#aggregate-value", step[1])
	}
	ring[2].stop(os.Kill)
	b.awaitText("#aggregate-note", "over 2 peers.")
	eventually(t, "the line has each step", func() bool {
		return strings.Count(b.each("#chart .line", "e.getAttribute('d')")[0], "L") >= 6
	})
	require.Equal(t, []string{"1,500.5"}, b.texts("#aggregate-value"))
	require.Contains(t, b.each("#chart", "e.ariaLabel")[0], "between -499.5 and 1,500.5")
	b.look("aggregate", desktop, "light")
	b.look("aggregate-phone", phone, "dark")
	b.expectNothingAmiss(base)
}

func TestThePageShowsNamesAsText(t *testing.T) {
	p := startRing(t, 1)[0]
	b, base := openPage(t, p)
	const markup = `<img src=x onerror="throw 1"><b>bold</b>`
	for _, name := range []string{markup, "..", "a/b?c#d%", "evil\u202etxt.exe", "bob\u200d", "👩\u200d🚀", strings.Repeat("W", 256)} {
		p.do("rate", name, "1", "--wait").ok(t)
		shown := strings.NewReplacer("\u202e", `\u202e`, "b\u200d", `b\u200d`).Replace(name)
		b.awaitText("#entries", shown)
		evaluate[bool](b, "[...document.querySelectorAll('#entries button')].find(e => e.textContent === %q).focus() ?? true", shown)
		b.press(kb.Enter)
		b.awaitText("#explanation h3", shown)
		b.awaitText("#explanation tbody", "+1")
	}
	require.Zero(t, evaluate[int](b, "document.querySelectorAll('main img, main b').length"))
	b.look("names", phone, "light")

	b.tabTo("#search-subject")
	b.press("<b>nobody</b>" + kb.Enter)
	b.awaitText("#explanation", `"<b>nobody</b>" has no score`)
	b.tabTo("#rate-subject")
	b.press("al" + kb.Tab + "-2" + kb.Tab + "al" + kb.Enter)
	b.awaitText("#rate-outcome.failed", "cannot rate itself")
	b.expectNothingAmiss(base)
}

func TestThePageTellsOfAStoppedPeerAndSignsInAgain(t *testing.T) {
	p := startRing(t, 1)[0]
	b, base := openPage(t, p)
	p.signal(syscall.SIGSTOP)
	b.awaitText("#trouble", "does not answer")
	p.signal(syscall.SIGCONT)
	eventually(t, "the warning goes", func() bool { return len(b.texts("#trouble")) == 0 })
	p.stop(syscall.SIGTERM)
	b.awaitText("#trouble", "does not answer")
	p.start("--listen", "/ip4/127.0.0.1/tcp/0", "--api", strings.TrimPrefix(base, "http://")).status()
	b.awaitText("#sign-in", "lasts until its peer restarts")
	require.Empty(t, b.texts("#dashboard"))
	b.look("sign-in", desktop, "light")
	b.press(p.do("web").ok(t) + kb.Enter)
	b.awaitText("#peers", "1")
	b.expectNothingAmiss(base)
}

func TestThePageOfAClientRanksRatesAndSaysWhatItKeeps(t *testing.T) {
	ring := startRing(t, 1)
	ring[0].do("import", writeFile(t, marketRows(5)), "--wait").ok(t)
	client := newProcess(t).start(append(undialable, "--join", ring[0].do("invite").ok(t))...)
	client.status()
	b, _ := openPage(t, client)
	b.awaitRanking(ring[0].top())
	b.awaitText("#role", "members cannot dial it")
	b.do(chromedp.SendKeys("#rate-subject", "bob"), chromedp.SendKeys("#rate-value", "1\r"))
	b.awaitText("#rate-outcome", "Stored the rating")
	b.look("client", desktop, "light")

	ring[0].stop(syscall.SIGKILL)
	b.do(chromedp.SendKeys("#rate-value", "\r"))
	b.awaitText("#rate-outcome", "reaches no member. This client has kept them")
	b.awaitText("#warnings", "keeps 1 rating")
}
