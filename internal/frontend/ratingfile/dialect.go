package ratingfile

import (
	"cmp"
	"errors"
	"regexp"
	"slices"
	"strings"

	"github.com/powerring/powerring/internal/base/errkind"
)

// How the start of a text tells its separator and its header.

const (
	sampleLines = 200
	// titleLines is how far down a header is looked for, comments aside.
	titleLines = 20
	// separators are in order of precedence.
	separators = "\t;,| "

	// The choices of --header and --quotes.
	yes, no = 0, 1
)

// dialect is how a text is laid out.
type dialect struct {
	separator byte
	layout    layout
	header    []string
	// firstLine is where the rows begin.
	firstLine int
	titles    int
}

var separatorLine = regexp.MustCompile(`(?i)^"?sep=(.)"?[,;\t]*$`)

var jsonRow = regexp.MustCompile(`^\s*(\[\s*$|\[?\{\s*"[^"]*"\s*:)`)

func separatorsOf(flag string) (string, error) {
	named := map[string]string{"": separators, "tab": "\t", `\t`: "\t", "space": " ", "comma": ",", "semicolon": ";"}
	if given := cmp.Or(named[flag], flag); len(given) == 1 && given != `"` || flag == "" {
		return given, nil
	}
	return "", errkind.Invalid("--separator is %.40q: use one character, tab or space", flag)
}

// commented returns a line less its leading marks, if it has any.
func commented(text string) (rest string, marked bool) {
	if text != "" && text[0] > '%' {
		return text, false
	}
	text = strings.TrimLeft(text, " \t")
	rest = strings.TrimLeft(text, "#%")
	return rest, len(rest) < len(text)
}

// sniffer works out a dialect.
type sniffer struct {
	columns
	header     int // the flag's choice
	candidates string
	sample     []line
	// rows are the sample's lines that cannot be comments.
	rows []line
}

func (s *sniffer) sniff() (d dialect, err error) {
	if declared := separatorLine.FindStringSubmatch(s.sample[0].text); declared != nil && len(declared[1]) == 1 {
		if d.firstLine, s.sample = s.sample[0].number+1, s.sample[1:]; len(s.candidates) > 1 {
			s.candidates = declared[1]
		}
	}
	s.rows = slices.DeleteFunc(slices.Clone(s.sample), func(l line) bool { _, marked := commented(l.text); return marked })
	if len(s.rows) == 0 {
		s.rows = slices.DeleteFunc(slices.Clone(s.sample), func(l line) bool { return isComment(l.text) })
	}
	if i := slices.IndexFunc(s.rows, func(l line) bool { return jsonRow.MatchString(l.text) }); i >= 0 && i < 3 && len(s.candidates) > 1 {
		return d, atLine(s.rows[i].number, errors.New("JSON begins here, after other text: remove what stands above it, or use --separator if this is no JSON"))
	}
	if at, separator := s.findHeader(); at != absent {
		return s.headedAt(at, separator)
	}
	d.separator = s.likeliestSeparator()
	if len(s.rows) == 0 {
		d.layout, _ = s.byPosition(0)
		return d, nil
	}
	width, first := s.usualWidth(d.separator), s.rows[0]
	if header := s.headerInComment(d.separator, width); header != nil && len(s.given) == 0 && s.header != no {
		d.layout, _ = s.byHeader(header)
		d.header, d.firstLine = header, first.number
		return d, nil
	}
	if d.layout, err = s.byPosition(width); err != nil {
		return d, atLine(first.number, err)
	}
	if cells := cellsOf(first.text, d.separator); s.header == yes || s.header == absent && len(s.given) > 0 && headsValues(cells, d.layout) {
		d.header, d.firstLine = cells, first.number+1
	}
	if s.header == absent && d.header != nil && len(d.header) < width {
		return d, atLine(first.number, errors.New("the header has fewer cells than the rows, which may start with row numbers or hold decimal commas: "+
			"check which cells --columns reads, and add --header yes"))
	}
	return d, nil
}

// isComment is for lines whose mark stands alone.
func isComment(text string) bool {
	rest, marked := commented(text)
	return marked && (rest == "" || rest[0] == ' ' || rest[0] == '\t')
}

// cellsOf gives nothing for a line that is not a whole row.
func cellsOf(text string, separator byte) []string {
	cells, _ := split(nil, text, separator, true)
	return cells
}

// headsValues reports whether a row has a word where its value would be.
func headsValues(cells []string, l layout) bool {
	if !l.has(valueColumn) || l.cell[valueColumn] >= len(cells) {
		return false
	}
	word := strings.ToLower(cells[l.cell[valueColumn]])
	return !strings.ContainsAny(word, digits) && !slices.Contains([]string{"", "nan", "inf", "-inf", "null", "none", "na", "n/a", "#n/a"}, word)
}

// findHeader takes the row with the most headings, of those that no rating precedes.
func (s *sniffer) findHeader() (at int, separator byte) {
	at, most := absent, min(len(s.names), 2)-1
	for role, column := range s.given {
		if column != "" && s.numbered(role) == absent {
			most = 0
		}
	}
	for i := 0; i < min(len(s.rows), titleLines) && s.header != no; i++ {
		for _, candidate := range []byte(s.candidates) {
			cells := cellsOf(s.rows[i].text, candidate)
			if n := s.headed(cells); n > most && s.mayHead(cells, n, i, candidate) {
				at, separator, most = i, candidate, n
			}
		}
	}
	return at, separator
}

func (s *sniffer) mayHead(cells []string, headings, at int, separator byte) bool {
	if headings <= len(s.names) && slices.ContainsFunc(cells, isNumber) && len(s.given) == 0 {
		return false // a rating whose names happen to be headings
	}
	if separator == spaces && len(s.candidates) > 1 && (2*headings < len(cells) || strings.ContainsAny(s.rows[at].text, ";,|")) {
		return false // a sentence
	}
	l, _ := s.byHeader(cells)
	return !slices.ContainsFunc(s.rows[:at], func(above line) bool {
		row := cellsOf(above.text, separator)
		if value := l.cell[valueColumn]; value > 0 || len(row) > len(s.names) {
			value = max(value, len(s.names))
			return len(row) > value && isNumber(row[value]) && !slices.Contains(row[:value], "")
		}
		return len(row) == len(cells)
	})
}

func (s *sniffer) headedAt(at int, separator byte) (dialect, error) {
	d := dialect{separator: separator, header: cellsOf(s.rows[at].text, separator), firstLine: s.rows[at].number + 1, titles: at}
	if len(d.header) == 1 && len(s.candidates) > 1 {
		d.separator = '\t' // a lone column of names, which may hold any other
	}
	var err error
	if d.layout, err = s.byHeader(d.header); err != nil {
		return d, atLine(s.rows[at].number, err)
	}
	return d, nil
}

// headerInComment finds a header such as "# target source weight" just above the first row.
func (s *sniffer) headerInComment(separator byte, width int) []string {
	above := slices.Index(s.sample, s.rows[0]) - 1
	if above < 0 {
		return nil
	}
	text, _ := commented(s.sample[above].text)
	header := cellsOf(strings.TrimSpace(text), separator)
	if _, err := s.byHeader(header); err != nil || len(header) != width {
		return nil
	}
	return header
}

// likeliestSeparator takes the one that gives most rows a value in its place, or
// else the one that gives most rows their names.
func (s *sniffer) likeliestSeparator() byte {
	best, most := s.candidates[0], 0
	for _, candidate := range []byte(s.candidates) {
		score := 0
		for _, row := range s.rows {
			cells, n := cellsOf(row.text, candidate), len(s.names)
			switch {
			case len(cells) < 2 || candidate == spaces && len(s.candidates) > 1 && !s.spaced(cells):
			case len(cells) > n && (isNumber(cells[n]) || onlyOf(cells[n], numerals+",") && !lacksDigits(cells[n])):
				score += 3
			case n > 1 || candidate != spaces:
				score += 2
			}
		}
		// A name may hold a space before a number, so anchors need that in every row.
		if doubtful := candidate == spaces && len(s.names) == 1 && (score < 3*len(s.rows) || s.oneFirstWord()); score > most && !doubtful {
			best, most = candidate, score
		}
	}
	if best == '\t' && len(s.candidates) > 1 && !slices.ContainsFunc(s.rows, func(l line) bool { return !mixedEdge.MatchString(l.text) }) {
		return spaces
	}
	return best
}

// mixedEdge is a row of an edge list that has both spaces and tabs between its numbers.
var mixedEdge = regexp.MustCompile(`^\d+ +\d+\s[-+\d.eE\s]*$`)

// spaced reports whether cells that were cut at spaces hold no other separator, a decimal comma aside.
func (s *sniffer) spaced(cells []string) bool {
	for i, cell := range cells {
		if strings.ContainsAny(cell, ";,|") && (i < len(s.names) || !isNumber(cell)) {
			return false
		}
	}
	return len(s.names) > 1 || len(cells) == 2
}

// oneFirstWord is true of names such as "user 1" and "user 2".
func (s *sniffer) oneFirstWord() bool {
	first := func(l line) string { return strings.Fields(l.text + " .")[0] }
	return len(s.rows) > 1 && !slices.ContainsFunc(s.rows, func(l line) bool { return first(l) != first(s.rows[0]) })
}

// usualWidth lets a short first row be the one at fault.
func (s *sniffer) usualWidth(separator byte) int {
	widths := make([]int, len(s.rows))
	for i, row := range s.rows {
		widths[i] = len(cellsOf(row.text, separator))
	}
	slices.Sort(widths)
	return widths[len(widths)/2]
}
