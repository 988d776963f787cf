package ratingfile

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/powerring/powerring/trust"
)

const longID = "12345678901234567891"

// The last row is older than the first, and loses to it only if times are read rightly.
var cleanRows = [][4]string{
	{"007", "Zoë", "0.8", "1706745600"}, // 1 February 2024
	{"Zoë", "7", "3", "1706659200"},     // 31 January
	{"7", longID, "-1250.5", "1706659200"},
	{"7", "007", "0.0000001", "1706659200"},
	{"007", "7", "1.125", "1706659200"},
	{"007", "Zoë", "2", "1704153600"}, // 2 January
}

// rows formats the clean rows, after some of their cells have been respelt.
func rows(format string, respelt ...string) string {
	var text strings.Builder
	for _, row := range cleanRows {
		for i, cell := range row {
			for j := 0; j < len(respelt); j += 2 {
				if cell == respelt[j] {
					row[i] = respelt[j+1]
				}
			}
		}
		line := format
		for i, field := range []string{"$r", "$s", "$v", "$t"} {
			line = strings.ReplaceAll(line, field, row[i])
		}
		text.WriteString(line)
	}
	return text.String()
}

func dated(feb1, jan31, jan2 string) string {
	return rows("$r;$s;$v;$t\n", "1706745600", feb1, "1706659200", jan31, "1704153600", jan2)
}

func inLayout(layout string) string {
	at := func(seconds int64) string { return time.Unix(seconds, 0).UTC().Format(layout) }
	return dated(at(1706745600), at(1706659200), at(1704153600))
}

func encoded(t *testing.T, e encoding.Encoding, text string) string {
	t.Helper()
	data, err := e.NewEncoder().String(text)
	require.NoError(t, err)
	return data
}

func gzipped(t testing.TB, text string) string {
	t.Helper()
	var data bytes.Buffer
	w := gzip.NewWriter(&data)
	_, err := w.Write([]byte(text))
	require.NoError(t, err)
	require.NoError(t, w.Close())
	return data.String()
}

func TestEveryFormGivesTheCleanFilesDigest(t *testing.T) {
	const csv, object = "$r,$s,$v,$t\n", `{"rater": "$r", "subject": "$s", "value": $v, "time": $t}`
	clean, list := rows(csv), strings.TrimSuffix(rows(object+","), ",")
	commas := []string{"0.8", "0,8", "-1250.5", "-1250,5", "0.0000001", "1,0E-07", "1.125", "1,125"}
	forms := map[string]string{
		"TSV": rows("$r\t$s\t$v\t$t\n"), "semicolons": rows("$r;$s;$v;$t\n"), "bars": rows("$r|$s|$v|$t\n"),
		"SNAP":         "# Directed graph: a, b\n# Nodes: 4 Edges: 6\n# FromNodeId\tToNodeId\n" + rows("$r\t$s\t$v\t$t\n") + "# end\n",
		"KONECT":       "% asym signed\n% 6 4 4\n" + rows("$r  $s $v $t \n%\n"),
		"JSON Lines":   rows(object + "\r\n\n"),
		"JSON array":   "[" + list + "]",
		"pretty JSON":  "[\n" + strings.ReplaceAll(list, ",", ",\n  ") + "\n]\n",
		"JSON with CR": "[\r" + strings.ReplaceAll(list, ",", ",\r") + "]",
		"wrapped JSON": `{"epoch": 1, "charter": {"anchors": [{"name": "x"}]}, "ratings": [` + list + `]}`,
		"JSON numbers": strings.NewReplacer(`"7"`, "7", `"`+longID+`"`, longID, "ë", `\u00eb`).Replace(rows(`{"T": {"a": [1]}, "v": "$v", "j": "$s", "i": "$r", "date": $t}` + "\n")),
		"JSON rows":    `[["to", "from", "score", "time"]` + rows(`, ["$s", "$r", $v, $t]`) + "]",
		"pandas split": `{"columns": ["to", "from", "score", "time"], "index": [0], "data": [[]` + rows(`, ["$s", "$r", $v, $t]`) + "]}",
		"MongoDB":      rows(`{"rater": {"$oid": "$r"}, "subject": "$s", "value": {"$numberDouble": "$v"}, "time": {"$date": {"$numberLong": "$t000"}}}` + "\n"),
		"psql":         " rater | subject | value | time\n-------+---------+-------+-----\n" + rows(" $r | $s | $v | $t\n") + "(6 rows)\n",
		"Markdown":     "| rater | subject | value | time |\n|---|---|--:|---|\n" + rows("| $r | $s | $v | $t |\n"),
		"gzip":         gzipped(t, clean), "gzipped JSON": gzipped(t, "["+list+"]"), "gzip in parts": gzipped(t, clean[:30]) + gzipped(t, clean[30:]),

		"i,j,v":             "i,j,v,time\n" + clean,
		"from,to,value":     "From,To,Value,Timestamp\n" + clean,
		"another order":     "DATE;RATING;TARGET;SOURCE\n" + rows("$t;$v;$s;$r\n"),
		"weight":            "source,target,weight,date\n" + clean,
		"score":             "Rater,Ratee,Score,Created At\n" + clean,
		"source_id":         "source_id target_id trust_value time\n" + rows("$r $s $v $t\n"),
		"extra columns":     ",rater,note,subject,value,time,ref,2024\n" + rows("1,$r,\"a,\n\n\"\"b\"\"\",$s,$v,$t,,5\" disk\n"),
		"commented header":  "# target source weight time\n" + rows("$s $r $v $t\n"),
		"a repeated header": rows("rater,subject,value,time\n" + csv),

		"byte-order mark": "\ufeffrater,subject,value,time\n" + clean,
		"UTF-16":          encoded(t, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), rows("$r\t$s\t$v\t$t\r\n")),
		"UTF-16BE":        encoded(t, unicode.UTF16(unicode.BigEndian, unicode.UseBOM), "["+list+"]"),
		"unmarked UTF-16": encoded(t, unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), clean),
		"UTF-32":          encoded(t, utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), clean),
		"Windows-1252":    encoded(t, charmap.Windows1252, clean),
		"CRLF":            rows("$r,$s,$v,$t\r\n"), "CR": rows("$r,$s,$v,$t\r"), "no last line end": strings.TrimSpace(clean),
		"sep=;":      "sep=;\r\n" + rows("$r;$s;$v;$t\n"),
		"sep=:":      "sep=:\nrater:subject:value:time\n" + rows("$r:$s:$v:$t\n"),
		"a title":    "Ratings from source to target 2024,,,\nExported by,Zoë\n\n,,,\nrater,subject,value,time\n" + clean,
		"empty rows": "\n,,,\n" + rows(csv+"\n,,,\n \n"),
		"quoted":     rows(`"$r","$s","$v","$t"` + "\n"),
		"padded":     rows(" \"$r\" ,\t$s\u00a0, $v ,$t,,\n"),
		"decomposed": rows(csv, "Zoë", "Zoe\u0308"),

		"number spellings":      rows(csv, "0.8", ".8", "3", "+3", "0.0000001", "1e-7", "-1250.5", "−1250.50", "2", "2."),
		"decimal commas":        rows("$r;$s;$v;$t\n", commas...),
		"commas after tabs":     rows("$r\t$s\t$v\t$t\n", commas...),
		"commas after spaces":   rows("$r $s $v $t\n", commas...),
		"quoted decimal commas": rows("$r,$s,\"$v\",$t\n", commas...),
		"thousands":             rows("$r,$s,\"$v\",$t\n", "-1250.5", "-1,250.5", "0.8", "80%"),
		"continental thousands": rows("$r;$s;$v;$t\n", append(commas, "-1250.5", "-1.250,5")...),

		"fractions": rows("$r,$s,$v,$t.000\n"), "milliseconds": rows("$r,$s,$v,$t000\n"), "microseconds": rows("$r,$s,$v,$t000000\n"),
		"nanoseconds": rows("$r,$s,$v,$t000000000\n"),
		"zones":       dated("2024-02-01T01:00:00+01:00", "2024-01-30 19:00:00-05", "2024-01-02 05:30:00.000 +0530"),
		"spaced time": rows("$r $s $v $t\n", "1706745600", "2024-02-01 00:00"),
	}
	for _, layout := range []string{
		time.RFC3339, time.DateOnly, time.DateTime, time.RFC1123, time.RFC1123Z, time.ANSIC, time.UnixDate, "2006-01-02 15:04:05 -0700 MST", "2006/1/2", "20060102",
		"20060102150405", "200601021504", "20060102T150405Z", "02/01/2006", "1/2/2006 3:04 PM", "1/2/06", "02.01.2006 15:04", "02-01-2006", "2 Jan 2006", "02-Jan-06", "January 2, 2006",
	} {
		forms[layout] = inLayout(layout)
	}
	want, _ := read(t, clean, Options{})
	require.Equal(t, []trust.Rating{
		{Rater: "007", Subject: "7", Value: 1.125, Time: time.Unix(1706659200, 0).UTC()},
		{Rater: "007", Subject: "Zoë", Value: 0.8, Time: time.Unix(1706745600, 0).UTC()},
		{Rater: "7", Subject: "007", Value: 1e-7, Time: time.Unix(1706659200, 0).UTC()},
		{Rater: "7", Subject: longID, Value: -1250.5, Time: time.Unix(1706659200, 0).UTC()},
		{Rater: "Zoë", Subject: "7", Value: 3, Time: time.Unix(1706659200, 0).UTC()},
	}, want)
	expect := func(name, text string, options Options) {
		options.Now = now
		for _, file := range []io.Reader{strings.NewReader(text), iotest.OneByteReader(strings.NewReader(text))} {
			got, _, err := Read(file, options)
			require.NoError(t, err, name)
			require.Equal(t, want, List(got, now), name)
			require.Equal(t, digest(t, want), digest(t, List(got, now)), name)
		}
	}
	for name, text := range forms {
		expect(name, text, Options{})
	}
	for i, c := range []struct {
		text string
		Options
	}{
		{"Orders\nWhen,Buyer,Seller,Given\n" + rows("$t,$r,$s,$v\n"), Options{Columns: "rater=buyer,subject=Seller,value=given,time=when"}},
		{"When,Buyer,Seller,Given\n" + rows("$t,$r,$s,$v\n"), Options{Columns: "Buyer,Seller,Given,When"}},
		{"When,Buyer,Seller,Given\n" + rows("$t,$r,$s,$v\n"), Options{Columns: "2,3,4,1"}},
		{"from,to,score,weight,time\n" + rows("$r,$s,9,$v,$t\n"), Options{Columns: "value=weight"}},
		{"from,to,score,time\n" + rows("$s,$r,$v,$t\n"), Options{Columns: "rater=to,subject=from"}},
		{rows("9,$s,$r,$t,$v,x\n"), Options{Columns: "-,subject,rater,time,value"}},
		{rows(`{"a": "$r", "b": "$s", "c": $v, "time": $t}` + "\n"), Options{Columns: "rater=a,subject=b,value=c"}},
		{"rater\tsubject\tvalue\ttime\tnote\n" + rows("$r\t$s\t$v\t$t\t\"so\n"), Options{Quotes: "no"}},
		{"rater subject value time\n" + rows("\"1\" $r $s $v $t\n"), Options{Columns: "2,3,4,5", Header: "yes"}},
		{"wer,wen,wie,wann\n" + clean, Options{Header: "yes"}},
		{rows("$r:$s:$v:$t\n"), Options{Separator: ":"}},
		{encoded(t, charmap.Macintosh, clean), Options{Encoding: "macintosh"}},
		{inLayout("06-01-02"), Options{Dates: "ymd"}},
		{inLayout("02-01-06"), Options{Dates: "dmy"}},
		{clean + "a,b\nc,d,NaN\ne,f,good\n\"g\"h,i,1\n", Options{SkipBad: true}},
		{"a,b\n" + clean, Options{SkipBad: true}},
		{`{"rater": "a", "subject": "b", "value": NaN}` + "\n" + rows(object+"\n"), Options{SkipBad: true}},
		{rows(object+"\n") + "{\"rater\": \n{\"rater\": \"a\", \"subject\": \"b\"}\n", Options{SkipBad: true}},
	} {
		expect(fmt.Sprint("with flags, case ", i), c.text, c.Options)
	}
}

func digest(t *testing.T, ratings []trust.Rating) string {
	t.Helper()
	ranking, err := trust.Rank(ratings, trust.DefaultParams())
	require.NoError(t, err)
	return ranking.Digest
}
