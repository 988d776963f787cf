package ratingfile

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"errors"
	"io"
	"io/fs"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/transform"

	"github.com/powerring/powerring/internal/base/errkind"
)

// How bytes become UTF-8.

const bufferBytes = 64 << 10

// otherKinds are files that start in a known way, and hold no text.
var otherKinds = []struct{ start, remedy string }{
	{"PK\x03\x04", "a workbook or a zip archive: save it as CSV, or unpack it"},
	{"\xd0\xcf\x11\xe0", "a workbook: save it as CSV"},
	{"SQLite format 3\x00", "a database: save its table as CSV"},
	{"PAR1\x15", "in Parquet: save it as CSV"},
	{"%PDF-", "a PDF: save its table as CSV"},
	{"<?xml", "XML: save it as CSV"},
	{"\x28\xb5\x2f\xfd", "compressed with zstd: unpack it, or use gzip"},
	{"\xfd7zXZ\x00", "compressed with xz: unpack it, or use gzip"},
	{"BZh91AY", "compressed with bzip2: unpack it, or use gzip"},
	{"\x1f\x8b", "compressed twice: unpack it once"},
}

// decode unpacks a file and gives its text, less any byte-order mark. Lossy
// says that the decoder puts U+FFFD in the place of what it cannot read.
func decode(r io.Reader, named string, report *Report) (text *bufio.Reader, lossy bool, _ error) {
	raw := bufio.NewReaderSize(r, bufferBytes)
	if bytes.HasPrefix(peek(raw), []byte("\x1f\x8b")) {
		unpacked, err := gzip.NewReader(raw)
		if err != nil {
			return nil, false, damaged(err)
		}
		raw = bufio.NewReaderSize(unpacking{unpacked}, bufferBytes)
	}
	start := peek(raw)
	for _, kind := range otherKinds {
		if bytes.HasPrefix(start, []byte(kind.start)) {
			return nil, false, errkind.Invalid("the file is %s", kind.remedy)
		}
	}
	decoder, err := decoderFor(start, named, report)
	if err != nil {
		return nil, false, err
	}
	text = bufio.NewReaderSize(transform.NewReader(raw, decoder), bufferBytes)
	for bytes.HasPrefix(peek(text), []byte(byteOrderMark)) {
		_, _ = text.Discard(len(byteOrderMark)) // it is in the buffer
	}
	if bytes.IndexByte(peek(text), 0) >= 0 {
		return nil, false, errkind.Invalid("the file is not text, or is a tar archive: save it as CSV, unpack it, or name its encoding with --encoding")
	}
	_, lossy = decoder.(*encoding.Decoder)
	return text, lossy, nil
}

const byteOrderMark = "\ufeff"

// peek gives what there is of a file's start. Its readers repeat their errors, so
// one that is met here comes again.
func peek(r *bufio.Reader) []byte {
	start, _ := r.Peek(512)
	return start
}

// unpacking tells a damaged archive from one that has ended.
type unpacking struct{ io.Reader }

func (u unpacking) Read(p []byte) (int, error) {
	n, err := u.Reader.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		err = damaged(err)
	}
	return n, err
}

func damaged(err error) error {
	if _, system := errors.AsType[*fs.PathError](err); system {
		return err
	}
	return errkind.Invalid("the gzipped file is damaged or cut short (%s): copy it again", err.Error())
}

func decoderFor(start []byte, named string, report *Report) (transform.Transformer, error) {
	var given encoding.Encoding
	if named != "" {
		var err error
		if given, err = htmlindex.Get(named); err != nil {
			return nil, errkind.Invalid("--encoding is %.40q: use a name such as utf-8, windows-1252, windows-1251, macintosh or shift_jis", named)
		}
	}
	has := func(mark string) bool { return bytes.HasPrefix(start, []byte(mark)) }
	var zeros [2]int
	for i, b := range start {
		if b == 0 {
			zeros[i%2]++
		}
	}
	switch {
	case has("\xff\xfe\x00\x00"), has("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.LittleEndian, utf32.ExpectBOM).NewDecoder(), nil
	case has("\xff\xfe"), has("\xfe\xff"):
		return unicode.UTF16(unicode.LittleEndian, unicode.ExpectBOM).NewDecoder(), nil
	case has(byteOrderMark), given == unicode.UTF8:
		return transform.Nop, nil // a decoder would replace bad bytes in silence
	case given != nil:
		return given.NewDecoder(), nil
	case zeros[0] != zeros[1] && min(zeros[0], zeros[1]) <= len(start)/64 && 8*max(zeros[0], zeros[1]) > len(start):
		return unicode.UTF16(unicode.Endianness(zeros[1] > zeros[0]), unicode.IgnoreBOM).NewDecoder(), nil
	}
	return &guess{report: report}, nil
}

// guess takes a file for UTF-8 unless its first byte beyond ASCII says otherwise,
// and then for Windows-1252.
type guess struct {
	transform.NopResetter
	report         *Report
	isUTF8, is1252 bool
	run            int // of bytes beyond ASCII
}

// foreignRun is more accented letters in a row than western languages have.
const foreignRun = 4

var errEncoding = errors.New("the file is neither UTF-8 nor Windows-1252 throughout: save it as UTF-8, or name its encoding with --encoding")

func (g *guess) Transform(dst, src []byte, atEOF bool) (nDst, nSrc int, err error) {
	for nSrc < len(src) && !g.isUTF8 {
		rest := src[nSrc:]
		if len(dst)-nDst < utf8.UTFMax {
			return nDst, nSrc, transform.ErrShortDst
		}
		if n := copy(dst[nDst:], rest[:asciiPrefix(rest)]); n > 0 {
			nDst, nSrc, g.run = nDst+n, nSrc+n, 0
			continue
		}
		if !utf8.FullRune(rest) && !atEOF {
			return nDst, nSrc, transform.ErrShortSrc
		}
		_, size := utf8.DecodeRune(rest)
		if g.isUTF8 = size > 1 && !g.is1252; g.isUTF8 {
			break
		}
		letter := charmap.Windows1252.DecodeByte(rest[0])
		if g.run++; size > 1 || letter == utf8.RuneError || g.run >= foreignRun {
			return nDst, nSrc, errEncoding
		}
		if !g.is1252 {
			g.is1252 = true
			g.report.note("The file is not UTF-8, and was read as Windows-1252, which gives letters such as %q. If that is wrong, use --encoding.", letter)
		}
		nDst, nSrc = nDst+utf8.EncodeRune(dst[nDst:], letter), nSrc+1
	}
	n, _, err := transform.Nop.Transform(dst[nDst:], src[nSrc:], atEOF)
	return nDst + n, nSrc + n, err
}

// asciiPrefix returns how many bytes come before the first beyond ASCII.
func asciiPrefix(data []byte) (n int) {
	for n+8 <= len(data) && binary.LittleEndian.Uint64(data[n:])&0x8080808080808080 == 0 {
		n += 8
	}
	for n < len(data) && data[n] < utf8.RuneSelf {
		n++
	}
	return n
}
