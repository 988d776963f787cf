package columns

import (
	"crypto/sha256"
	"encoding/binary"
	"iter"
	"math"
	"math/bits"
	"slices"
	"strings"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/solver"
	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/internal/storage/ledger"
	"github.com/powerring/powerring/trust"
)

// table has the ratings that count under one charter. A name's number is its index in names and in rows.
type table struct {
	charter *charter.Charter
	numbers map[string]uint32
	names   []string
	rows    []row
	// raters are the names that have records, in the order of their keys.
	raters []uint32
}

// row is what one name has rated. It is zero for a name with no records.
type row struct {
	source source
	// ratings has two varints for each rating that counts: its subject's number, and its
	// value's bytes in reverse. A small whole number then takes two or three bytes.
	ratings []byte
}

// source identifies all the records with one key. They are nearly always one rater's, but two names may share a key.
type source struct {
	key chordadapter.Key
	// hash is of the records' IDs. Their sum would not do: a rater could make two sets with the same sum.
	hash [sha256.Size]byte
}

// sources yields the source of each key that has records, in order.
func sources(records ledger.Set) iter.Seq[source] {
	return func(yield func(source) bool) {
		var key chordadapter.Key
		var ids []byte
		for r := range records.In(chordadapter.AllKeys()) {
			if len(ids) > 0 && r.Mark.Key != key {
				if !yield(source{key, sha256.Sum256(ids)}) {
					return
				}
				ids = ids[:0]
			}
			key = r.Mark.Key
			ids = append(ids, r.Mark.ID[:]...)
		}
		if len(ids) > 0 {
			yield(source{key, sha256.Sum256(ids)})
		}
	}
}

func newTable(ch *charter.Charter) *table {
	return &table{charter: ch, numbers: map[string]uint32{}}
}

// update makes the rows those of the records. It goes through the old raters and the
// new sources together, since both are in the order of their keys.
func (t *table) update(records ledger.Set) {
	old := t.raters
	t.raters = make([]uint32, 0, len(old)+len(old)/16)
	for s := range sources(records) {
		unchanged := false
		for ; len(old) > 0 && t.rows[old[0]].source.key <= s.key; old = old[1:] {
			if t.rows[old[0]].source == s {
				t.raters = append(t.raters, old[0])
				unchanged = true
			} else {
				t.rows[old[0]] = row{}
			}
		}
		if !unchanged {
			t.add(records, s)
		}
	}
	for _, rater := range old {
		t.rows[rater] = row{}
	}
}

// add decodes the records of a source into rows.
func (t *table) add(records ledger.Set, s source) {
	for _, group := range records.ByRater(chordadapter.Span(s.key, s.key)) {
		rater := t.number(group[0].Signed.Rater())
		ratings := t.encode(ledger.Counting(group, t.charter))
		t.rows[rater] = row{source: s, ratings: ratings}
		t.raters = append(t.raters, rater)
	}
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

func (t *table) encode(ratings []trust.Rating) []byte {
	encoded := make([]byte, 0, 1024)
	for _, r := range ratings {
		encoded = binary.AppendUvarint(encoded, uint64(t.number(r.Subject)))
		encoded = binary.AppendUvarint(encoded, bits.ReverseBytes64(math.Float64bits(r.Value)))
	}
	return slices.Clone(encoded) // with no spare capacity
}

// load gives a rater's row to the solver.
func (t *table) load(rater int, r *solver.Row) {
	for rest := t.rows[rater].ratings; len(rest) > 0; {
		subject, n := binary.Uvarint(rest)
		value, m := binary.Uvarint(rest[n:])
		r.Add(uint32(subject), math.Float64frombits(bits.ReverseBytes64(value)))
		rest = rest[n+m:]
	}
}
