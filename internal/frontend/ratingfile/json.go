package ratingfile

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// A JSON file is rows, one a line or in an array, which may be a member of an
// object. A row is an object, whose keys are headings, or an array.

// nested stands for an array or object in a cell. As a control character, it is no name.
const nested = "\x00"

const maxDepth = 100

var (
	jsonStart = regexp.MustCompile(`^\s*(\{\s*["}]|\[\s*(["{\[\]]|-?\d[^\r\n]*\][ \t]*([\r\n]|$)|-?\d+,?\s*[\r\n]))`)
	// listKeys are the members of an object that may hold the rows.
	listKeys = []string{"ratings", "anchors", "top", "data", "rows", "edges", "links", "items", "results"}
)

type jsonReader struct {
	*scanner
	decoder *json.Decoder
	source  *lineCounter
	line    int // of the decoder's text, less one

	keys     []string // that layout is for
	layout   *layout
	sawNodes bool
}

func (s *scanner) scanJSON(text *bufio.Reader) error {
	j := &jsonReader{scanner: s}
	start, _ := text.Peek(bufferBytes) // see peek
	first := bytes.TrimSpace(start)
	if end := bytes.IndexAny(first, "\r\n"); end >= 0 {
		first = first[:end]
	}
	wholeRow := bytes.HasSuffix(first, []byte("}")) && first[0] == '{' && !bytes.Contains(first, []byte("["))
	if !json.Valid(first) && !wholeRow {
		return j.readAll(text)
	}
	// A line at a time, so that a bad one can be skipped.
	for lines := newLines(text); ; {
		next, err := lines.next()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if j.line = next.number - 1; err == nil && !json.Valid([]byte(next.text)) && strings.TrimSpace(next.text) != "" {
			err = s.judge(next.number, errors.New("it is not JSON: put one whole row on each line"))
		} else if err == nil {
			err = j.readAll(strings.NewReader(next.text))
		}
		if err != nil {
			return err
		}
	}
}

func (j *jsonReader) here() int { return j.line + j.source.lineAt(j.decoder.InputOffset()) }

func (j *jsonReader) readAll(text io.Reader) error {
	j.source = &lineCounter{Reader: text}
	j.decoder = json.NewDecoder(j.source)
	j.decoder.UseNumber() // so that long IDs keep their digits
	for {
		token, err := j.decoder.Token()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err == nil {
			err = j.readValue(token, true)
		}
		_, syntax := errors.AsType[*json.SyntaxError](err)
		switch {
		case syntax || errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF):
			return atLine(j.here(), fmt.Errorf("the JSON is malformed or cut short (%s): mend it, or export it again", err.Error()))
		case errors.Is(err, errLongLine) || errors.Is(err, errEncoding):
			return atLine(j.here(), err)
		case err != nil:
			return err
		}
	}
}

// readValue reads a row or, at the top, a list of them, after its first token.
func (j *jsonReader) readValue(opening json.Token, top bool) error {
	line, isObject := j.here(), opening == json.Delim('{')
	if _, opens := opening.(json.Delim); !opens {
		return j.judge(line, errors.New(`a row must be an object or an array, such as {"rater": "a", "subject": "b", "value": 1}`))
	}
	var keys, cells []string
	isList := false
	for j.decoder.More() {
		if isObject {
			key, err := j.decoder.Token()
			if err != nil {
				return err
			}
			keys = append(keys, fmt.Sprint(key))
		}
		token, err := j.decoder.Token()
		_, opens := token.(json.Delim)
		switch {
		case err != nil:
		case top && !isObject && (isList && j.columnsFlag || opens && cells == nil):
			isList, err = true, j.readValue(token, false)
		case top && isObject && isList && repeatsList(keys):
			err = atLine(j.here(), fmt.Errorf("%.40q is given twice: put all the rows in one list", keys[len(keys)-1]))
		case top && isObject && token == json.Delim('[') && j.isListKey(keys, isList):
			isList, err = true, j.readList()
		case top && !isObject && !opens && !j.columnsFlag && j.line == 0: // a list of names
			isList, err = true, j.judge(line, j.take(line, &rowText{subjectColumn: textOfToken(token)}))
		case top && isObject && token == json.Delim('[') && j.headed(keys) < len(j.names):
			cells, err = append(cells, nested), j.readBesideList(keys[len(keys)-1], isList)
		case opens:
			var cell string
			cell, err = j.unwrap()
			cells = append(cells, cell)
		default:
			cells = append(cells, textOfToken(token))
		}
		if err != nil {
			return err
		}
	}
	if _, err := j.decoder.Token(); err != nil || isList || cells == nil {
		return err
	}
	return j.judge(line, j.takeRow(line, keys, cells))
}

// isListKey is false once an object has shown itself to be a row.
func (j *jsonReader) isListKey(keys []string, found bool) bool {
	key := fold(keys[len(keys)-1])
	return !found && slices.Contains(listKeys, key) && j.headed(keys) < len(j.names) && (key != "anchors" && key != "top" || !j.columnsFlag)
}

// repeatsList reports whether the latest key names a list of rows for the second time.
func repeatsList(keys []string) bool {
	last := len(keys) - 1
	return slices.Contains(listKeys, fold(keys[last])) && slices.Contains(keys[:last], keys[last])
}

func (j *jsonReader) readList() error {
	for j.decoder.More() {
		token, err := j.decoder.Token()
		if err == nil {
			err = j.readValue(token, false)
		}
		if err != nil {
			return err
		}
	}
	_, err := j.decoder.Token()
	return err
}

// readBesideList reads an array that may describe the rows: pandas' headings or a graph's nodes.
func (j *jsonReader) readBesideList(key string, late bool) error {
	switch {
	case key == "columns" && late:
		return atLine(j.here(), errors.New(`"columns" comes after the rows: put it before them`))
	case key == "columns":
		j.header = yes
		return j.readValue(json.Delim('['), false)
	case key == "nodes" && !j.sawNodes:
		j.sawNodes = true
		j.report.note(`"nodes" was ignored. If the links hold places in that list, those became the names.`)
	}
	_, err := j.unwrap()
	return err
}

// unwrap reads the rest of an array or object. It gives the value in one of MongoDB's
// wrappers, such as {"$oid": "…"}, and for anything else nested.
func (j *jsonReader) unwrap() (cell string, _ error) {
	var scalars, wrappers int
	for depth := 1; depth > 0; {
		token, err := j.decoder.Token()
		if err != nil {
			return "", err
		}
		switch token {
		case json.Delim('{'), json.Delim('['):
			if depth++; depth > maxDepth {
				return "", atLine(j.here(), errors.New("the JSON is nested too deeply: give each rating as one flat object"))
			}
		case json.Delim('}'), json.Delim(']'):
			depth--
		case "$oid", "$date", "$numberInt", "$numberLong", "$numberDouble", "$numberDecimal":
			wrappers++
		default:
			cell, scalars = textOfToken(token), scalars+1
		}
		j.here() // what is skipped has no limit
	}
	if scalars != 1 || wrappers == 0 {
		return nested, nil
	}
	return cell, nil
}

func textOfToken(token json.Token) string {
	switch value := token.(type) {
	case json.Number:
		return value.String()
	case string:
		return strings.TrimSpace(value)
	case bool:
		return strconv.FormatBool(value)
	}
	return ""
}

func (j *jsonReader) takeRow(line int, keys, cells []string) error {
	isHeader, err := j.fit(keys, cells)
	if err != nil || isHeader {
		return err
	}
	for len(cells) > 0 && cells[len(cells)-1] == "" {
		cells = cells[:len(cells)-1]
	}
	var text rowText
	err = j.sortCells(&text, cells, j.layout)
	if i := slices.Index(text[:], nested); err == nil && i >= 0 {
		err = fmt.Errorf("its %s is an object or an array: give text or a number", roleNames[i])
	}
	if err != nil {
		return err
	}
	return j.take(line, &text)
}

// fit finds the layout of a row. The first decides whether rows have values.
func (j *jsonReader) fit(keys, cells []string) (isHeader bool, err error) {
	first := j.layout == nil
	if !first && slices.Equal(keys, j.keys) {
		return false, nil
	}
	var l layout
	switch isHeader = first && keys == nil && j.isHeader(cells); {
	case slices.Contains(keys, "records"):
		return false, stop{errors.New("this is a signed export in JSON: export it without --json, and import that")}
	case keys != nil:
		l, err = j.byHeader(keys)
	case isHeader:
		l, err = j.byHeader(cells)
	default:
		l, err = j.byPosition(len(cells))
	}
	switch {
	case err != nil && first && !j.SkipBad:
		return false, stop{err}
	case err != nil:
		return false, err
	case first:
		j.use(l)
	case l.has(valueColumn) && !j.valued && j.columnsFlag:
		return false, stop{errors.New("it has a value and the first row has none: give each one, or count all as 1 with --columns value=")}
	case !l.has(valueColumn) && j.valued && j.columnsFlag:
		return false, errors.New("it has no value: give each row one")
	}
	j.keys, j.layout = keys, &l
	return isHeader, nil
}

func (j *jsonReader) isHeader(cells []string) bool {
	return j.header == yes || j.header == absent && j.headed(cells) >= len(j.names) && !slices.ContainsFunc(cells, isNumber)
}

// lineCounter tells the line of an offset, and holds each row to the limit of a line.
type lineCounter struct {
	io.Reader
	read, asked int64
	breaks      []int64 // since the offset that was last asked about
	passed      int
}

func (c *lineCounter) Read(p []byte) (int, error) {
	if c.read-c.asked > maxLineBytes+bufferBytes {
		return 0, errLongLine
	}
	n, err := c.Reader.Read(p[:min(len(p), bufferBytes)])
	for i, b := range p[:n] {
		if b == '\n' {
			c.breaks = append(c.breaks, c.read+int64(i))
		}
	}
	c.read += int64(n)
	return n, err
}

func (c *lineCounter) lineAt(offset int64) int {
	before, _ := slices.BinarySearch(c.breaks, offset)
	c.asked, c.breaks, c.passed = offset, c.breaks[before:], c.passed+before
	return c.passed + 1
}
