package main

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/stretchr/testify/require"
)

const (
	sp    = "<x:s> <x:p> "
	plain = sp + "<x:o> ."
)

func sharedData(t *testing.T, name string) string {
	t.Helper()
	path := filepath.Join("..", "..", "..", "shared", "data", name)
	if _, err := os.Stat(path); err != nil {
		t.Skipf("the shared data is absent: %v", err)
	}
	return path
}

func writeFile(t *testing.T, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "graph.nt")
	require.NoError(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

func TestTheReaderPassesTheW3CSuite(t *testing.T) {
	suite := sharedData(t, "w3c-ntriples")
	manifest, err := os.ReadFile(filepath.Join(suite, "manifest.ttl"))
	require.NoError(t, err)
	entry := regexp.MustCompile(`(?s)rdft:TestNTriples(Positive|Negative)Syntax.*?mf:action\s+<(.*?)>`)
	counts := map[string]int{}
	for _, match := range entry.FindAllStringSubmatch(string(manifest), -1) {
		kind, name := match[1], match[2]
		counts[kind]++
		if _, err := readFiles([]string{filepath.Join(suite, name)}); kind == "Positive" {
			require.NoError(t, err)
		} else {
			require.Error(t, err, name)
			require.Regexp(t, regexp.QuoteMeta(name)+`:\d+: `, err.Error())
		}
	}
	require.Equal(t, map[string]int{"Positive": 41, "Negative": 29}, counts)
}

func TestEachTermHasOneSpellingThatIsSafeToPrint(t *testing.T) {
	for written, want := range map[string]term{
		`<x:\u00e9\U0001F600>`:        "<x:é😀>",
		"<x:\u009b>":                  `<x:\u009B>`,
		`"a"^^<` + xsd + `string>`:    `"a"`,
		`"a"@EN-gb`:                   `"a"@en-gb`,
		`"\u0022\'\\\u000A"`:          `"\"'\\\n"`,
		"\"\x1b[2J\u202e\U000E0001\"": `"\u001B[2J\u202E\U000E0001"`,
		`"# no comment"`:              `"# no comment"`,
		"_:a.b":                       "_:a.b",
	} {
		triples, err := readMessage([]byte(sp + written + "."))
		require.NoError(t, err)
		require.Equal(t, []triple{{"<x:s>", "<x:p>", want}}, triples)
	}
}

func TestErrorsNameTheLineAndTheRemedy(t *testing.T) {
	for bad, remedy := range map[string]string{
		sp + "<x:a b> .":               "%20",
		sp + `<x:\u003E> .`:            "%3E",
		sp + "<o> .":                   "in full",
		sp + `"open .`:                 `closing "`,
		sp + `"C:\dir" .`:              `\\ for a backslash`,
		sp + `"\uD83D\uDE00" .`:        "surrogate",
		sp + `"\UFFFFFFFF" .`:          "no Unicode character",
		sp + "5 .":                     "integer>",
		sp + "<x:o> <x:g> .":           "N-Quads",
		sp + "_:a\u200d .":             "rename",
		sp + "\"caf\xe9\" .":           "UTF-8",
		"<\x00x\x00":                   "UTF-8",
		plain + plain:                  "a new line",
		`"s" <x:p> <x:o> .`:            "a subject",
		"<x:s> _:p <x:o> .":            "a predicate",
		strings.Repeat("#", 2*maxLine): "128 KiB",
		sp + `"` + strings.Repeat("\x01", maxLine/2) + `" .`: "128 KiB",
	} {
		_, err := readTriples(strings.NewReader(plain+"\n\n"+bad), "in.nt", "")
		require.ErrorContains(t, err, "in.nt:3: ")
		require.ErrorContains(t, err, remedy)
	}
}

func TestAnyLineEndingCountsAsOneLine(t *testing.T) {
	for _, end := range []string{"\n", "\r\n", "\r"} {
		text := strings.Repeat("\uFEFF"+plain+end, 2)
		triples, err := readMessage([]byte(text))
		require.NoError(t, err)
		require.Len(t, triples, 2)
		_, err = readTriples(iotest.OneByteReader(strings.NewReader(text+"bad")), "in.nt", "")
		require.ErrorContains(t, err, "in.nt:3: ")
	}
}

func TestFilesMergeIntoASetWithBlankNodesKeptApart(t *testing.T) {
	content := strings.Repeat(plain+"\n"+sp+"_:b .\n", 2)
	first, second := writeFile(t, content), writeFile(t, content)
	graph, err := readFiles([]string{first, second, first})
	require.NoError(t, err)
	require.Equal(t, []triple{{"<x:s>", "<x:p>", "<x:o>"}, {"<x:s>", "<x:p>", "_:f1.b"}, {"<x:s>", "<x:p>", "_:f2.b"}}, graph)
}

func FuzzWhatIsReadPrintsSafelyAndReadsBackTheSame(f *testing.F) {
	f.Add([]byte(plain + " # note\r\n_:a.b<x:\\u00e9>\"\\t\x1b\"@en-GB."))
	f.Add([]byte(sp + `"-.5E+3"^^<` + xsd + `double> .`))
	f.Fuzz(func(t *testing.T, data []byte) {
		triples, _ := readMessage(data)
		for _, read := range triples {
			require.NotRegexp(t, `[\p{Cc}\p{Cf}]`, strings.TrimSuffix(read.line(), "\n"))
			again, err := readMessage([]byte(read.line()))
			require.NoError(t, err)
			require.Equal(t, []triple{read}, again)
			if value, ok := read[object].number(); ok {
				_, err := decodeTally(tally{sum: value}.encode())
				require.NoError(t, err)
			}
		}
	})
}
