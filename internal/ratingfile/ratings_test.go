package ratingfile

import (
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"github.com/powerring/powerring/internal/fault"
	"github.com/powerring/powerring/trust"
)

var now = time.Unix(1_800_000_000, 0)

func read(t *testing.T, text string, sum bool) ([]trust.Rating, Report) {
	t.Helper()
	ratings, report, err := Read(iotest.OneByteReader(strings.NewReader(text)), Options{Sum: sum, Now: now})
	require.NoError(t, err)
	for i := range ratings {
		ratings[i].Time = ratings[i].Time.Local()
	}
	return ratings, report
}

func TestFormsOfOneFileReadAlike(t *testing.T) {
	const clean = "007,Zoë,0.5,1700000000\nZoë,007,-2\n"
	want := []trust.Rating{
		{Rater: "007", Subject: "Zoë", Value: 0.5, Time: time.Unix(1_700_000_000, 0)},
		{Rater: "Zoë", Subject: "007", Value: -2, Time: now},
	}
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(clean)
	require.NoError(t, err)
	for name, text := range map[string]string{
		"clean":           clean,
		"byte-order mark": "\ufeff" + clean,
		"UTF-16":          utf16,
		"CRLF":            strings.ReplaceAll(clean, "\n", "\r\n"),
		"CR":              strings.ReplaceAll(clean, "\n", "\r"),
		"tabs":            strings.ReplaceAll(clean, ",", "\t"),
		"semicolons":      strings.ReplaceAll(clean, ",", ";"),
		"edge list":       "# Nodes: 2, Edges: 2\n%\n" + strings.ReplaceAll(clean, ",", "  "),
		"padded":          "\n,,\n \"007\", Zoe\u0308 ,+.5,1700000000000,\n\nZoë,007,−2e0,",
		"header":          "Date,Note,Target,Source,Rating\n2023-11-14T23:13:20+01:00,\"a,\nb\",Zoë,007,.5\n,,007,Zoë,-2\n",
	} {
		got, _ := read(t, text, false)
		require.Equal(t, want, got, name)
	}
}

func TestRepeatsAndSelfRatings(t *testing.T) {
	const text = "a,b,1,20\na,b,2,20\na,b,-4,10\nc,c,1\n"
	for sum, value := range map[bool]float64{false: 2, true: -1} {
		got, report := read(t, text, sum)
		require.Equal(t, []trust.Rating{{Rater: "a", Subject: "b", Value: value, Time: time.Unix(20, 0)}}, got)
		require.Equal(t, Report{Rows: 4, Repeats: 2, SelfRatings: 1, Negatives: 1}, report)
	}
	one, _ := read(t, "a,b,0.1\na,b,0.2\na,b,0.3", true)
	other, _ := read(t, "a,b,0.3\na,b,0.2\na,b,0.1", true)
	require.Equal(t, one, other, "the order of rows changed a sum")
}

func TestRatersNamedLikeHeadingsAreRatings(t *testing.T) {
	got, _ := read(t, "i,j,3\n", false)
	require.Equal(t, []trust.Rating{{Rater: "i", Subject: "j", Value: 3, Time: now}}, got)
}

func TestBadFilesNameTheLineAndTheCause(t *testing.T) {
	for text, message := range map[string]string{
		"# note\r\n\r\na,b,1\r\nb,c\r\n": "line 4: it has no value",
		"a,b\nb,c,-5\n":                  "line 2: it has 3 cells",
		"a,b,1\n,c,1\n":                  "line 2: it has no rater",
		"a,b,1\nb,c,NaN\n":               `line 2: value "NaN" is not a number`,
		"a,b,0e-400\na,b,1e-400\n":       "line 2: value \"1e-400\" is too small",
		"a,b,0x10\n":                     "line 1: value",
		"a,b,1e999\n":                    "line 1: value +Inf is out of range",
		"a,b,1,01/02/2024\n":             "line 1: time",
		"a,b,1,1800000601\n":             "10 minutes ahead",
		"a,b,1\n\"b,c,1\nc,d,1\n":        "line 2: extraneous or missing",
		"a,caf\xe9,1\n":                  "UTF-8",
		"buyer,seller,stars\n":           "if this line is a header",
		"subject,value\nb,1\n":           "name both the rater and the subject",
		"from,to,stars\n":                "names no value column",
		"from,to,score,weight\n":         "could be the value",
		"PK\x03\x04":                     "save it as CSV",
		"a,b,1\n" + strings.Repeat("x", maxLineBytes+1) + "\n": "line 2: it is longer than the limit of 1 MiB",
	} {
		_, _, err := Read(strings.NewReader(text), Options{Now: now})
		require.ErrorContains(t, err, message)
		require.ErrorIs(t, err, fault.ErrInvalid)
	}
}

func TestAnchors(t *testing.T) {
	got, err := ReadAnchors(strings.NewReader("v,note,i\n0.25,,7\n1,x,old oak\n"))
	require.NoError(t, err)
	require.Equal(t, []trust.Anchor{{Name: "7", Weight: 0.25}, {Name: "old oak", Weight: 1}}, got)
	for text, message := range map[string]string{"": "no anchor", "ash\nelm,-1\n": "line 2", "ash,1,2\n": "3 cells", "weight\n2\n": "header", "name,weight\nash,\n": "line 2"} {
		_, err := ReadAnchors(strings.NewReader(text))
		require.ErrorContains(t, err, message)
	}
	anchor, err := ParseAnchor("a=b=2")
	require.NoError(t, err)
	require.Equal(t, trust.Anchor{Name: "a=b", Weight: 2}, anchor)
}
