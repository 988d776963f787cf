package ratingfile

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/trust"
)

var now = time.Unix(1_800_000_000, 0).UTC()

func read(t *testing.T, text string, options Options) ([]trust.Rating, Report) {
	t.Helper()
	options.Now = now
	ratings, report, err := Read(strings.NewReader(text), options)
	require.NoError(t, err, text)
	return List(ratings, now), report
}

// brief writes ratings as "rater>subject=value", with the day of any that has a time.
func brief(ratings []trust.Rating) string {
	var words []string
	for _, r := range ratings {
		word := fmt.Sprintf("%s>%s=%v", r.Rater, r.Subject, r.Value)
		if !r.Time.IsZero() {
			word += r.Time.Format("@Jan2")
		}
		words = append(words, word)
	}
	return strings.Join(words, " | ")
}

func TestRepeatsAndSelfRatings(t *testing.T) {
	const text = "a,b,1,1700000020\na,b,2,1700000020\na,b,-4,1700000010\nc,c,1\n"
	for sum, value := range map[bool]float64{false: 2, true: -1} {
		got, report := read(t, text, Options{Sum: sum})
		require.Equal(t, []trust.Rating{{Rater: "a", Subject: "b", Value: value, Time: time.Unix(1700000020, 0).UTC()}}, got)
		require.Equal(t, Report{Rows: 4, Repeats: 2, SelfRatings: 1, Negatives: 1}, report)
	}
	one, _ := read(t, "a,b,0.1\na,b,0.2\na,b,0.3", Options{Sum: true})
	other, _ := read(t, "a,b,0.3\na,b,0.2\na,b,0.1", Options{Sum: true})
	require.Equal(t, one, other, "the order of rows changed a sum")
}

func TestWhatIsAssumedIsSaid(t *testing.T) {
	for _, c := range []struct {
		text, want, note string
		Options
	}{
		{text: "i,j,7\n", want: "i>j=7"},
		{text: "source,target,7\n", want: "source>target=7"},
		{text: "alice,bob\n", want: "alice>bob=1"},
		{text: "30 1412\r\n30 3352\r\n", want: "30>1412=1 | 30>3352=1"},
		{text: "Votes\nfrom,to\n1,2\n", want: "1>2=1", note: "above the header"},
		{text: "h,i\ni,j\n", want: "h>i=1 | i>j=1"},
		{text: "user 1,user 2\nuser 2,user 3\n", want: "user 1>user 2=1 | user 2>user 3=1"},
		{text: "Doe; Jo,bob,7\n", want: "Doe; Jo>bob=7"},
		{text: "Doe, Jo;bob;0,5\n", want: "Doe, Jo>bob=0.5"},
		{text: "1 2\t7\t1700000000\n", want: "1>2=7@Nov14"},
		{text: `[["a", "b", 6], ["a", "b", 7]]`, want: "a>b=7"},
		{text: "[1, 2]\n[2, 3]\n", want: "1>2=1 | 2>3=1"},
		{text: "[bot],b,7\n", want: "[bot]>b=7"},
		{text: "a;b;1,250\na;b;7\nc;d;0,5\n", want: "a>b=7 | c>d=0.5", note: "line 3 shows"},
		{text: "a;b;1.250\nc;d;0,5\n", want: "a>b=1250 | c>d=0.5", note: "--decimal point"},
		{text: "a;b;1,250\nc;d;0.5\n", want: "a>b=1250 | c>d=0.5", note: "--decimal comma"},
		{text: "a;b;7,250\n", Options: Options{Decimal: "comma"}, want: "a>b=7.25"},
		{text: "a,b,7.250\n", want: "a>b=7.25"},
		{text: "a,b,7,01/02/2024\n", Options: Options{Dates: "dmy"}, want: "a>b=7@Feb1"},
		{text: "a,b,7,01/02/2024\nc,d,7,01/13/2024\n", want: "a>b=7@Jan2 | c>d=7@Jan13", note: "month first, as line 2 shows"},
		{text: "a,b,7,01.02.2024\n", want: "a>b=7@Feb1", note: "--dates mdy"},
		{text: "a,b,7,02/02/2024\n", want: "a>b=7@Feb2"},
		{text: "a,b,0,5\n", want: "a>b=0@Jan1", note: "1970"},
		{text: "a,b,1\nb,c,5\n", want: "a>b=1 | b>c=5", note: "--neutral 3"},
		{text: "a,b,1\nb,c,5\nc,d,3\n", Options: Options{Neutral: new(3.0)}, want: "a>b=-2 | b>c=2 | c>d=0"},
		{text: "a,caf\xe9,7\n", want: "a>café=7", note: "--encoding"},
		{text: "#go,b,7\n", want: "#go>b=7", note: "read as a row"},
		{text: "a,b,7\n# 1 fan,b,7\n", want: "a>b=7", note: "put that in quotes"},
		{text: "from,to,value,when\na,b,7,2024\n", want: "a>b=7", note: "ignored: when"},
		{text: "from,to,note\na,b,x\n", Options: Options{Columns: "value="}, want: "a>b=1", note: "ignored: note"},
		{text: "1.23457E+17,b,7\n", want: "1.23457E+17>b=7", note: "rounded"},
		{text: "a,\\N,7,NA\n", want: `a>\N=7`, note: "marks a missing one"},
		{text: "10,20.0,7\n", want: "10>20.0=7", note: "saved as a decimal"},
		{text: "10,1e+05,7\n", want: "10>1e+05=7", note: "saved as a decimal"},
		{text: "'a','b',7\n", want: "'a'>'b'=7", note: "apostrophes"},
		{text: "a;b;1.500\na;c;750\n", want: "a>b=1.5 | a>c=750", note: "--decimal comma"},
		{text: "1 2 1082040961\n", want: "1>2=1.082040961e+09", note: "--columns rater,subject,time"},
		{text: "1 2 1082040961\n", Options: Options{Columns: "rater,subject,time"}, want: "1>2=1@Apr15"},
		{text: "% sym unweighted\n1 2\n", want: "1>2=1", note: "no direction"},
		{text: "0,1,2\na,b,7\n", want: "0>1=2 | a>b=7", note: "--header yes"},
		{text: "rater  subject\n-----  -------\na      b\n", want: "a>b=1"},
		{text: `{"nodes": [{"name": "a"}], "links": [{"source": 0, "target": 1}]}`, want: "0>1=1", note: `"nodes" was ignored`},
		{text: "i,j,v,note\na,b,7,\"x\nc,d,7,y\"\n", Options: Options{Quotes: "yes"}, want: "a>b=7", note: "ignored: note"},
		{text: "i,j\nj,k\n", Options: Options{Header: "no"}, want: "i>j=1 | j>k=1"},
		{text: "a,b,7\nc,d\n", Options: Options{SkipBad: true}, want: "a>b=7", note: "Skipped line 2"},
	} {
		got, report := read(t, c.text, c.Options)
		require.Equal(t, c.want, brief(got), c.text)
		notes := strings.Join(report.Notes, "\n")
		require.True(t, strings.Contains(notes, c.note) && (notes == "") == (c.note == ""), "%q: %s", c.text, notes)
	}
}

func TestBadFilesNameTheLineAndTheCause(t *testing.T) {
	long := strings.Repeat("x", maxLineBytes+1)
	for text, message := range map[string]string{
		"# note\r\n\r\na,b,1\r\nb,c\r\n":       "line 4: it has no value",
		"a,b\nb,c,-5\nc,d,1\n":                 "line 1: it has no value",
		"a,b\nb,a\nb,c,-5\n":                   "line 3: it has 3 cells",
		"a,b,1\n,c,1\n":                        "line 2: it has no rater",
		"a,b,1\nb,c,NaN\n":                     `line 2: value "NaN" is not a number`,
		"a,b,1\nb,c,good\n":                    "--skip-bad",
		"a,b,0e-400\na,b,1e-400\n":             "line 2: value \"1e-400\" is too small",
		"a,b,0x10\n":                           "line 1: value",
		"a,b,1e999\n":                          "line 1: value +Inf is out of range",
		"a;b;1,2,3\n":                          "line 1: value",
		"a,b,1,1800000601\n":                   "10 minutes ahead",
		"a,b,1,30/02/2024\n":                   "line 1: time",
		"a,b,1,2024-01-31 12:00 EST\n":         "line 1: time",
		"a,b,1\n\"b,c,1\nc,d,1\n":              "line 2: a quote is never closed",
		"a,b\x1b[2J,1\n":                       "control character",
		"rater,subject,value\na,b,0,5\n":       "line 2: it has 4 cells",
		"# saved today\n" + `{"i": 1, "j": 2}`: "line 2: JSON begins here",
		"PK\x03\x04":                           "save it as CSV",
		"\xd0\xcf\x11\xe0":                     "save it as CSV",
		"a,b,1\n" + long + "\n":                "line 2: it is longer than the limit of 1 MiB",
		`[{"i": "` + long + long + `"}]`:       "limit of 1 MiB",
		gzipped(t, rows("$r,$s\n"))[:40]:       "cut short",
		"[\n" + `{"i": 1, "j": 2},` + "\n":     "cut short",
		`[{"i": 1, "j": {"id": 2}}]`:           "subject is an object",
		`[{"i": 1, "j": 2, "v": null}]`:        "it has no value",
		"\xff\xfea\x00,\x00\x00\xd8\n\x00":     "not text",
		"\xff\xfe\x00\x00a\x00\x00\x00,\x00\x00\x00\x00\xd8\x00\x00": "not text",
		`[{"i": null, "j": 2}]`:      "it has no rater",
		`[{"i": 1, "i": 3, "j": 2}]`: "could be the rater",
		`{"ratings": [{"i": 1, "j": 2}], "ratings": [{"i": 1, "j": 3}]}`: `"ratings" is given twice`,
		`[{"i": "\ud800", "j": 2}]`:                                      "not text",
		"[\n" + `{"i": 1, "j": 2, "v": 1},` + "\n" + `{"i": 1, "j": 3}]`: "line 3: it has no value",
	} {
		_, _, err := Read(strings.NewReader(text), Options{Now: now})
		require.ErrorContains(t, err, message, "%.100q", text)
		require.ErrorIs(t, err, errkind.ErrInvalid)
	}
}

func TestAnAmbiguousFileNamesTheFlagEvenWhenBadRowsAreSkipped(t *testing.T) {
	for text, flag := range map[string]string{
		"a,b,1,01/02/2024\n": "--dates dmy",
		"a,b,1,01/02/2024\nb,c,1,13/01/2024\nc,d,1,01/13/2024\n": "--dates dmy",
		"a,b,1,24-01-15\n":                             "--dates",
		"a;b;1,234\n":                                  "--decimal",
		"a,\xc8\xe2\xe0\xed,1\n":                       "--encoding",
		"a,caf\xe9,1\nb,café,1\n":                      "line 2: the file is neither",
		"buyer,seller,given\n":                         "--columns",
		"buyer,seller,stars\na,b,1\n":                  "--columns",
		"subject,value\nb,1\n":                         "--columns rater=",
		"from,to,given\na,b,1\n":                       "--columns value=",
		"from,to,score,weight\na,b,1,2\n":              "--columns value=",
		"1,a,b,5,1700000000\n":                         "--columns",
		"buyer,seller\n1,2\n":                          "--header",
		"source,sink\na,b\n":                           "--header",
		"i,j\nj,k\n":                                   "--header",
		"Exported,today\nsource,target\na,b\n":         "--header",
		"i,j,v,note\na,b,7,\"x\nc,d,7,y\"\n":           "--quotes",
		"reviewer,reviewee,stars,source\na,b,1,web\n":  "--columns rater=",
		"Report,Q1,2025\nrater,subject,value\na,b,1\n": "--header",
		`{"who": "a", "whom": "b"}`:                    "--columns",
	} {
		_, _, err := Read(strings.NewReader(text), Options{Now: now, SkipBad: true})
		require.ErrorContains(t, err, flag, text)
		require.ErrorIs(t, err, errkind.ErrInvalid)
	}
}

func TestColumnsByNumberDoNotHideARowThatIsLongerThanTheHeader(t *testing.T) {
	_, _, err := Read(strings.NewReader("rater,subject,value\na,b,1,5\n"), Options{Columns: "rater,subject,value"})
	require.ErrorContains(t, err, "fewer cells")
}

func TestBadFlagsAreNamed(t *testing.T) {
	for flag, options := range map[string]Options{
		"--encoding": {Encoding: "klingon"}, "--separator": {Separator: "::"}, "--header": {Header: "maybe"}, "--quotes": {Quotes: "some"}, "--decimal": {Decimal: "dot"},
		"--dates": {Dates: "ydm"}, "--columns": {Columns: "buyer=rater"}, "no header has": {Columns: "rater=buyer"}, "--neutral": {Neutral: new(3.0)},
	} {
		_, _, err := Read(strings.NewReader("a,b\n"), options)
		require.ErrorContains(t, err, flag)
		require.ErrorIs(t, err, errkind.ErrInvalid)
	}
}

func TestAnchors(t *testing.T) {
	for text, want := range map[string]string{
		"v,note,i\n0.25,,7\n1,x,old oak\n":       "[{7 0.25} {old oak 1}]",
		"# seeds\r\n007\r\nold oak\r\n":          "[{007 1} {old oak 1}]",
		"ash\nelm,2\n":                           "[{ash 1} {elm 2}]",
		"Name\nDoe, Jo\n":                        "[{Doe, Jo 1}]",
		"Seeds\nName;Weight\nZo\xeb;0,5\n":       "[{Zoë 0.5}]",
		"ash 2\nelm 3\n":                         "[{ash 2} {elm 3}]",
		"user 1\nuser 2\n":                       "[{user 1 1} {user 2 1}]",
		gzipped(t, `[{"id": 7, "weight": 2}]`):   "[{7 2}]",
		`["ash", "elm"]`:                         "[{ash 1} {elm 1}]",
		"rank,subject,score,trust\n1,'=a,.5,1\n": "[{=a 0.5}]",
	} {
		got, _, err := ReadAnchors(strings.NewReader(text), Options{})
		require.NoError(t, err, text)
		require.Equal(t, want, fmt.Sprint(got), text)
	}
	for text, message := range map[string]string{
		"": "no anchor", "a,1\nb,2\nTotal,3\n": "adds up", "ash\nelm,-1\n": "line 2", "ash,1,2\n": "3 cells", "weight\n2\n": "call the columns", "ash,x\n": "not a number", "name,weight\nash,\n": "line 2",
	} {
		_, _, err := ReadAnchors(strings.NewReader(text), Options{})
		require.ErrorContains(t, err, message, text)
	}
	anchor, err := ParseAnchor("a=b=2")
	require.NoError(t, err)
	require.Equal(t, trust.Anchor{Name: "a=b", Weight: 2}, anchor)
}

func TestOurOwnCSVChangesNoNameOrValue(t *testing.T) {
	var ratings []trust.Rating
	for i, name := range []string{"# 1", "% x", "'", "''=a", "'a", "+1", "-1", "007", "=1+1", "@a", `a "b"`, "a,b", "a;=b", "null", "rater", "\u202eabc", "\ufeffa", "\ufffd"} {
		ratings = append(ratings, trust.Rating{Rater: name, Subject: name + "2", Ref: name, Value: []float64{1.125, -1e30, 1.0 / 3, 5e-324}[i%4], Time: time.Unix(1e9, 1).UTC()})
	}
	var saved strings.Builder
	require.NoError(t, Write(&saved, ratings))
	for line := range strings.Lines(saved.String()) {
		require.NotContains(t, "=+-@", strings.TrimPrefix(line, `"`)[:1])
	}
	got, _ := read(t, saved.String(), Options{})
	require.Equal(t, ratings, got)
}

func TestAFutureTimeAsExportWritesItGetsAWarning(t *testing.T) {
	got, report := read(t, "a,b,1,2025-01-31T00:00:00Z\na,c,2,2099-01-02T00:00:00.5Z\na,c,3,2099-01-01T00:00:00Z\n", Options{})
	require.Equal(t, "a>b=1@Jan31 | a>c=2", brief(got), "the times still order the file's rows, and none is submitted")
	require.Contains(t, strings.Join(report.Notes, "\n"), "line 2 is in the future (rows like it: 2)")

	for _, unsure := range []string{"4102444800", "2099-01-01", "2099-01-01 00:00:00", "2099-01-01T00:00:00+01:00"} {
		_, _, err := Read(strings.NewReader("a,b,1,"+unsure), Options{Now: now})
		require.ErrorContains(t, err, "check the time's unit and zone", unsure)
	}
}

func TestARowWithNoTimeIsTheNewest(t *testing.T) {
	got, _ := read(t, "a,b,-1,\na,b,1,1800000300\na,b,2,2099-01-01T00:00:00Z\n", Options{})
	require.Equal(t, []trust.Rating{{Rater: "a", Subject: "b", Value: -1}}, got)
}
