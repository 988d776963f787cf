package main

import (
	"context"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"

	"example.com/powerring-examples/internal/monitors"

	"github.com/powerring/powerring/peer"
)

const (
	pageReducer = "flows/page"

	// A port scan makes more groups than one value can hold, so they come in pages. A page has
	// the lowest groups from some point on. Those of the ring are among the lowest of every
	// monitor that has them, so cutting after each merge loses nothing of their sums.
	pageRows = 8192 // 224 KiB
	rowBytes = 4 + 3*8
	// pageVersion starts each page, which also keeps an empty one from being an abstention.
	pageVersion = 1
)

type question struct {
	By   string
	From group
}

type row struct {
	Group group
	sums
}

// fetchRows returns every group's sums over the ring.
func fetchRows(ctx context.Context, ring *monitors.Ring, by string) (rows []row, _ error) {
	for q := (question{By: by}); ; {
		arg, err := json.Marshal(q)
		if err != nil {
			return nil, err
		}
		value, err := ring.Reduce(ctx, peer.Reduction{Reducer: pageReducer, Arg: arg})
		if err != nil {
			return nil, err
		}
		page := map[group]sums{}
		if err := addPage(page, value); err != nil {
			return nil, err
		}
		for _, g := range slices.Sorted(maps.Keys(page)) {
			if g < q.From {
				return nil, errors.New("a peer sent a page that was not asked for")
			}
			rows, q.From = append(rows, row{g, page[g]}), g+1
		}
		if len(page) < pageRows {
			return rows, nil
		}
	}
}

// Local answers a question with this monitor's page.
func (m *monitor) Local(_ context.Context, arg []byte) ([]byte, error) {
	var q question
	if err := json.Unmarshal(arg, &q); err != nil {
		return nil, err
	}
	if q.By != byProtocol && q.By != byPort {
		return nil, fmt.Errorf("cannot group by %.20q", q.By)
	}
	page := map[group]sums{}
	for g, s := range m.groups {
		if q.By == byProtocol {
			g = g.withoutPort()
		}
		if g >= q.From {
			page[g] = page[g].plus(s)
		}
	}
	return encodePage(page), nil
}

// Merge adds up two pages.
func (*monitor) Merge(_, a, b []byte) ([]byte, error) {
	page := map[group]sums{}
	if err := errors.Join(addPage(page, a), addPage(page, b)); err != nil {
		return nil, err
	}
	return encodePage(page), nil
}

func encodePage(page map[group]sums) []byte {
	data := []byte{pageVersion}
	for _, g := range slices.Sorted(maps.Keys(page))[:min(len(page), pageRows)] {
		data = binary.BigEndian.AppendUint32(data, uint32(g))
		for _, n := range []uint64{page[g].Bytes, page[g].Packets, page[g].Flows} {
			data = binary.BigEndian.AppendUint64(data, n)
		}
	}
	return data
}

func addPage(page map[group]sums, data []byte) error {
	if len(data)%rowBytes != 1 || len(data)/rowBytes > pageRows || data[0] != pageVersion {
		return errors.New("a peer sent a malformed page")
	}
	for r := range slices.Chunk(data[1:], rowBytes) {
		g := group(binary.BigEndian.Uint32(r))
		if g > notIP {
			return errors.New("a peer sent a group that does not exist")
		}
		page[g] = page[g].plus(sums{binary.BigEndian.Uint64(r[4:]), binary.BigEndian.Uint64(r[12:]), binary.BigEndian.Uint64(r[20:])})
	}
	return nil
}
