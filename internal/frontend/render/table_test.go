package render

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestTextSpellsOutWhatHidesAndKeepsWhatJoins(t *testing.T) {
	for text, want := range map[string]string{
		"bob\u200d": `bob\u200d`, "\u200d": `\u200d`, "bo\u00adb": `bo\u00adb`, "a\u202eb": `a\u202eb`, "\u3164": `\u3164`, "a\n\x1b[2J": `a\n\x1b[2J`,
		"👩\u200d🚀": "👩\u200d🚀", "می\u200cروم": "می\u200cروم", "日本\xff": "日本\ufffd",
	} {
		require.Equal(t, want, Text(text))
	}
}
