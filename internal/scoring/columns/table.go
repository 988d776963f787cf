package columns

import (
	"crypto/sha256"
	"encoding/binary"
	"math"
	"math/bits"
	"slices"
	"strings"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/solver"
	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/internal/storage/ledger"
)

// table has the ratings that count under one charter. A name's number is its index in names and in rows.
type table struct {
	charter *charter.Charter
	numbers map[string]uint32
	names   []string
	rows    []row
}

// row is what one name has rated. It is zero for a name with no records.
type row struct {
	// source is a hash of the IDs of the rater's records. A sum of the IDs would not
	// do, because a rater could make two sets of records with the same sum.
	source [sha256.Size]byte
	// ratings has two varints for each rating that counts: its subject's number, and its
	// value's bytes in reverse. A small whole number then takes two or three bytes.
	ratings []byte
}

func newTable(ch *charter.Charter) *table {
	return &table{charter: ch, numbers: map[string]uint32{}}
}

// update makes the rows those of the records, and returns the number of raters.
func (t *table) update(records ledger.Set) (raters int) {
	groups := records.ByRater(chordadapter.AllKeys())
	// Names that this call adds have no old row to remove.
	present := make([]bool, len(t.rows))
	var buffer []byte
	for _, group := range groups {
		rater := t.number(group[0].Signed.Rater())
		if int(rater) < len(present) {
			present[rater] = true
		}
		buffer = appendIDs(buffer[:0], group)
		if source := sha256.Sum256(buffer); source != t.rows[rater].source {
			buffer = t.appendRatings(buffer[:0], group)
			t.rows[rater] = row{source: source, ratings: slices.Clone(buffer)}
		}
	}
	for rater := range present {
		if !present[rater] {
			t.rows[rater] = row{}
		}
	}
	return len(groups)
}

func (t *table) number(name string) uint32 {
	number, known := t.numbers[name]
	if !known {
		name = strings.Clone(name) // scores keep it, so it must not be part of anything larger
		number = uint32(len(t.names))
		t.numbers[name] = number
		t.names = append(t.names, name)
		t.rows = append(t.rows, row{})
	}
	return number
}

func appendIDs(dst []byte, records []*ledger.Record) []byte {
	for _, r := range records {
		dst = append(dst, r.Mark.ID[:]...)
	}
	return dst
}

// appendRatings encodes the ratings that count among one rater's records.
func (t *table) appendRatings(dst []byte, records []*ledger.Record) []byte {
	for _, r := range ledger.Counting(records, t.charter) {
		dst = binary.AppendUvarint(dst, uint64(t.number(r.Subject)))
		dst = binary.AppendUvarint(dst, bits.ReverseBytes64(math.Float64bits(r.Value)))
	}
	return dst
}

// load decodes what appendRatings has encoded.
func (t *table) load(rater int, r *solver.Row) {
	for rest := t.rows[rater].ratings; len(rest) > 0; {
		subject, n := binary.Uvarint(rest)
		value, m := binary.Uvarint(rest[n:])
		r.Add(uint32(subject), math.Float64frombits(bits.ReverseBytes64(value)))
		rest = rest[n+m:]
	}
}
