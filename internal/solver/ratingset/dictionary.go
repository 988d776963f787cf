package ratingset

import (
	"cmp"
	"encoding/binary"
	"hash/maphash"
	"slices"
	"strings"

	"github.com/powerring/powerring/internal/base/hugepage"
)

const (
	batchNames  = 64
	prefixBytes = 8
	lengthBits  = 9 // names have at most 256 bytes
)

// dictionary numbers names in the order of their arrival. A Go map would wait for
// memory several times a name. This table waits once for a whole batch, and keeps a
// short name in the slot itself.
type dictionary struct {
	seed  maphash.Seed
	slots []slot // open addressing, at most half full
	text  []byte
	ends  []int // of each name in text
}

type slot struct {
	prefix uint64
	// check is the name's length and some bits of its hash. It is 0 in a free slot.
	check uint32
	id    uint32
}

// prefixOf is a number that sorts as the name's first bytes do.
func prefixOf(name string) uint64 {
	word := func(at int) uint64 { return uint64(binary.BigEndian.Uint32([]byte(name[at : at+4]))) }
	if n := min(len(name), prefixBytes); n >= 4 {
		return word(0)<<32 | word(n-4)<<(8*(prefixBytes-n)) // the two may overlap
	}
	var padded [prefixBytes]byte
	copy(padded[:], name)
	return binary.BigEndian.Uint64(padded[:])
}

func (d *dictionary) bytesOf(id uint32) []byte {
	if id == 0 {
		return d.text[:d.ends[0]]
	}
	return d.text[d.ends[id-1]:d.ends[id]]
}

// number fills ids for up to batchNames names, none of them empty.
func (d *dictionary) number(ids []uint32, names []string) {
	if 2*(len(d.ends)+len(names)) > len(d.slots) {
		d.grow()
	}
	var hashes [batchNames]uint64
	var first [batchNames]slot
	mask := uint64(len(d.slots) - 1)
	for i, name := range names {
		hashes[i] = maphash.String(d.seed, name)
	}
	for i := range names { // these loads overlap
		first[i] = d.slots[hashes[i]&mask]
	}
	for i, name := range names {
		wanted := slot{prefixOf(name), uint32(hashes[i]>>32)<<lengthBits | uint32(len(name)), uint32(len(d.ends))}
		if !d.matches(first[i], wanted, name) {
			first[i] = d.findOrAdd(hashes[i], wanted, name)
		}
		ids[i] = first[i].id
	}
}

func (d *dictionary) matches(s, wanted slot, name string) bool {
	return s.check == wanted.check && s.prefix == wanted.prefix && (len(name) <= prefixBytes || string(d.bytesOf(s.id)) == name)
}

func (d *dictionary) findOrAdd(hash uint64, wanted slot, name string) slot {
	for ; ; hash++ {
		s := &d.slots[hash&uint64(len(d.slots)-1)]
		if s.check == 0 {
			*s = wanted
			d.text = append(d.text, name...)
			d.ends = append(d.ends, len(d.text))
		}
		if d.matches(*s, wanted, name) {
			return *s
		}
	}
}

func (d *dictionary) grow() {
	old := d.slots
	if old == nil {
		d.seed = maphash.MakeSeed()
	}
	d.slots = hugepage.Make[slot](max(2*len(old), 4*batchNames))
	mask := uint64(len(d.slots) - 1)
	for _, s := range old {
		if s.check != 0 {
			at := maphash.Bytes(d.seed, d.bytesOf(s.id))
			for d.slots[at&mask].check != 0 {
				at++
			}
			d.slots[at&mask] = s
		}
	}
}

// sorted returns the names in order, and for each ID the index of its name.
func (d *dictionary) sorted() (names []string, places []uint32) {
	text := string(d.text)
	name := func(id uint32) string { return text[d.ends[id]-len(d.bytesOf(id)) : d.ends[id]] }
	used := slices.DeleteFunc(d.slots, func(s slot) bool { return s.check == 0 })
	slices.SortFunc(used, func(a, b slot) int {
		if a.prefix != b.prefix {
			return cmp.Compare(a.prefix, b.prefix)
		}
		return strings.Compare(name(a.id), name(b.id))
	})
	names = make([]string, len(used))
	places = make([]uint32, len(used))
	for place, s := range used {
		names[place] = name(s.id)
		places[s.id] = uint32(place)
	}
	return names, places
}
