package columns

import (
	"bytes"
	"maps"
	"runtime"
	"slices"
	"strconv"
	"testing"
	"time"
	"weak"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/lab/proptest"
	"github.com/powerring/powerring/internal/solver/arith"
	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/internal/storage/ledger"
	"github.com/powerring/powerring/trust"
)

func TestMain(m *testing.M) { proptest.Main(m) }

// signer makes records quickly, with a blank signature. Columns do not verify records.
type signer struct {
	crypto.PrivKey
	id peer.ID
}

func (signer) Sign([]byte) ([]byte, error) { return make([]byte, 64), nil }

func newSigner(t require.TestingT, seed byte) signer {
	key, _, err := crypto.GenerateEd25519Key(bytes.NewReader(bytes.Repeat([]byte{seed}, 32)))
	require.NoError(t, err)
	id, err := peer.IDFromPrivateKey(key)
	require.NoError(t, err)
	return signer{key, id}
}

func (s signer) found(t require.TestingT, params trust.Params) *charter.Charter {
	settings := charter.DefaultSettings()
	settings.Params = params
	ch, err := charter.Found(s.PrivKey, [32]byte{}, settings)
	require.NoError(t, err)
	return ch
}

// add returns the set with the ratings signed. Those with no time get the same one.
func (s signer) add(t require.TestingT, set ledger.Set, ratings ...trust.Rating) ledger.Set {
	for i := range ratings {
		if ratings[i].Time.IsZero() {
			ratings[i].Time = time.Unix(1, 0)
		}
	}
	signed, err := trust.Sign(s, trust.NetworkID{}, ratings)
	require.NoError(t, err)
	records := make([]*ledger.Record, len(signed))
	for i, record := range signed {
		records[i] = ledger.Place(record)
	}
	return set.With(slices.Values(records))
}

func rating(rater, subject string, value float64) trust.Rating {
	return trust.Rating{Rater: rater, Subject: subject, Value: value}
}

func rank(t require.TestingT, set ledger.Set, ch *charter.Charter) trust.Ranking {
	var ratings []trust.Rating
	for _, group := range set.ByRater(chordadapter.AllKeys()) {
		ratings = append(ratings, ledger.Counting(group, ch)...)
	}
	ranking, err := trust.Rank(ratings, ch.Params)
	require.NoError(t, err)
	return ranking
}

func rankingOf(s *Scores) trust.Ranking {
	top := make([]trust.Entry, len(s.Results))
	for i, r := range s.Results {
		top[i] = trust.Entry{Rank: i + 1, Subject: r.Subject, Power: s.Power[r.Subject]}
		top[i].Score, top[i].Trust, top[i].Approval = r.Figures(s.Total)
	}
	return trust.Ranking{Complete: true, Digest: s.Digest.Digest(), Subjects: len(top), Ratings: s.Ratings, Top: top}
}

// history is a set and a charter that change at random.
type history struct {
	founder, issuer, member signer
	names                   []string
	charter                 *charter.Charter
	set                     ledger.Set
	earlier                 []ledger.Set
}

func (h *history) rate(t *rapid.T) {
	by := rapid.SampledFrom([]signer{h.founder, h.founder, h.issuer, h.member}).Draw(t, "signer")
	rater := by.id.String()
	if by.id != h.member.id {
		rater = rapid.SampledFrom(h.names).Draw(t, "rater")
	}
	ratings := map[[2]string]trust.Rating{}
	for range rapid.IntRange(1, 6).Draw(t, "ratings") {
		// The sum of the last three values depends on their order.
		r := rating(rater, rapid.SampledFrom(h.names).Draw(t, "subject"), rapid.SampledFrom([]float64{1, 0, -1, 5e-324, 0.1, 1e30, -1e30}).Draw(t, "value"))
		r.Ref = rapid.SampledFrom([]string{"", "x", "y"}).Draw(t, "ref")
		r.Time = time.Unix(rapid.Int64Range(1, 3).Draw(t, "time"), 0)
		if r.Subject != rater {
			ratings[[2]string{r.Subject, r.Ref}] = r
		}
	}
	h.set = by.add(t, h.set, slices.Collect(maps.Values(ratings))...)
}

func (h *history) drop(t *rapid.T) {
	records := slices.Collect(h.set.In(chordadapter.AllKeys()))
	records = slices.DeleteFunc(records, func(*ledger.Record) bool { return rapid.Bool().Draw(t, "drop") })
	h.set = ledger.Set{}.With(slices.Values(records))
}

func (h *history) goBack(t *rapid.T) {
	h.set = h.earlier[rapid.IntRange(0, len(h.earlier)-1).Draw(t, "earlier set")]
}

func (h *history) amend(t *rapid.T) {
	a := charter.Amendment{
		Alpha:        new(rapid.SampledFrom([]float64{0.15, 0.6}).Draw(t, "alpha")),
		PowerNodes:   new(rapid.IntRange(0, 4).Draw(t, "power nodes")),
		ClearAnchors: true,
	}
	for _, name := range rapid.SliceOfNDistinct(rapid.SampledFrom([]string{"a", "e", "unrated"}), 0, 2, rapid.ID).Draw(t, "anchors") {
		a.Anchors = append(a.Anchors, trust.Anchor{Name: name, Weight: float64(len(name))})
	}
	if id := rapid.SampledFrom([]peer.ID{h.issuer.id, h.member.id}).Draw(t, "banned or unbanned"); h.charter.IsBanned(id) {
		a.Unban = []peer.ID{id}
	} else {
		a.Ban = []peer.ID{id}
	}
	var err error
	h.charter, err = h.charter.Amend(h.founder.PrivKey, a, chordadapter.Keys{})
	require.NoError(t, err)
}

func TestEveryCallGivesWhatRankGives(t *testing.T) {
	start := history{founder: newSigner(t, 1), issuer: newSigner(t, 2), member: newSigner(t, 3)}
	start.names = []string{"a", "b", "c", "d", "e", "é", "a longer name", start.member.id.String()}
	var err error
	start.charter, err = start.founder.found(t, trust.DefaultParams()).Amend(start.founder.PrivKey, charter.Amendment{Issuers: []peer.ID{start.issuer.id}}, chordadapter.Keys{})
	require.NoError(t, err)
	rapid.Check(t, func(t *rapid.T) {
		h := start
		changes := []func(*rapid.T){h.rate, h.rate, h.rate, h.rate, h.rate, h.drop, h.goBack, h.amend}
		var c Columns
		var got []*Scores
		var want []trust.Ranking
		for range 20 {
			h.earlier = append(h.earlier, h.set)
			for range rapid.IntRange(0, 3).Draw(t, "changes") {
				changes[rapid.IntRange(0, len(changes)-1).Draw(t, "change")](t)
			}
			got = append(got, c.Solve(h.set, h.charter, arith.RuleFor(len(h.charter.Params.Anchors))))
			want = append(want, rank(t, h.set, h.charter))
		}
		// Comparing at the end also shows that no call has changed earlier scores.
		for i := range got {
			require.Equal(t, want[i], rankingOf(got[i]), "call %d", i)
		}
	})
}

func TestTheRuleDecidesWhetherADistrustedSubjectIsSeated(t *testing.T) {
	founder := newSigner(t, 1)
	ch := founder.found(t, trust.DefaultParams())
	set := founder.add(t, ledger.Set{}, rating("alice", "bob", 1), rating("alice", "cheat", -1))
	var c Columns
	require.Equal(t, map[string]bool{"alice": true, "bob": true}, c.Solve(set, ch, arith.NoneDistrusted).Power)
	require.Equal(t, map[string]bool{"alice": true, "bob": true, "cheat": true}, c.Solve(set, ch, arith.AnyPositive).Power)
}

func TestOnlyTheRatersWhoseRecordsChangedAreDecoded(t *testing.T) {
	founder := newSigner(t, 1)
	ch := founder.found(t, trust.DefaultParams())
	var c Columns
	stored := func(rater string) *byte { return &c.table.rows[c.table.numbers[rater]].ratings[0] }
	set := founder.add(t, ledger.Set{}, rating("alice", "bob", 1), rating("bob", "carol", 1))
	c.Solve(set, ch, arith.AnyPositive)
	alice := stored("alice")
	bob := stored("bob")
	c.Solve(founder.add(t, set, rating("bob", "dave", 1)), ch, arith.AnyPositive)
	require.Same(t, alice, stored("alice"))
	require.NotSame(t, bob, stored("bob"))
}

func TestRatersThatShareAKeyAreKeptApart(t *testing.T) {
	founder := newSigner(t, 1)
	ch := founder.found(t, trust.DefaultParams())
	set := founder.add(t, ledger.Set{}, rating("alice", "bob", 1), rating("bob", "carol", 1), rating("carol", "dave", 1))
	records := slices.Collect(founder.add(t, set, rating("bob", "alice", 2)).In(chordadapter.AllKeys()))
	for _, r := range records {
		r.Mark.Key = 0
	}
	var c Columns
	for _, n := range []int{3, 3, 4, 2, 4} {
		set := ledger.Set{}.With(slices.Values(records[:n]))
		require.Equal(t, rank(t, set, ch), rankingOf(c.Solve(set, ch, arith.NoneDistrusted)), "with %d records", n)
	}
}

func TestNamesThatHaveVanishedDoNotPileUp(t *testing.T) {
	founder := newSigner(t, 1)
	ch := founder.found(t, trust.DefaultParams())
	var c Columns
	for i := range 20 {
		scores := c.Solve(founder.add(t, ledger.Set{}, rating("alice", strconv.Itoa(i), 1)), ch, arith.AnyPositive)
		require.Len(t, scores.Results, 2)
		if c.table != nil {
			require.LessOrEqual(t, len(c.table.names), 4)
		}
	}
}

func TestNeitherColumnsNorScoresKeepARecordAlive(t *testing.T) {
	founder := newSigner(t, 1)
	set := founder.add(t, ledger.Set{}, rating("alice", "bob", 1))
	data := weak.Make(&set.ByRater(chordadapter.AllKeys())[0][0].Signed.Bytes()[0])
	var c Columns
	scores := c.Solve(set, founder.found(t, trust.DefaultParams()), arith.AnyPositive)
	runtime.GC()
	require.Nil(t, data.Value())
	runtime.KeepAlive(&c)
	runtime.KeepAlive(scores)
}
