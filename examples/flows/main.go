// Command flows sums up the traffic in many capture files without bringing them together.
// Each file gets a monitor with a real peer on loopback, which reads that file only. The
// ring merges the monitors' sums on demand; page.go has the reducer.
//
//	flows [-by protocol|port] [-top N] CAPTURE...
//	flows [-by protocol|port] [-top N] -generate DIR
//
// Captures are pcap or pcapng, plain or gzipped. With none at hand, have samples written:
//
//	go run ./flows -generate /tmp/captures -by port
//
// It prints each group's bytes, packets and flows, and the averages of bytes per packet,
// bytes per flow and packets per flow. Bytes are those of whole frames on the wire, even
// if the capture kept less. A packet's port is the lower of its two, which is usually the
// service's. A flow is one direction between two addresses and ports, over one protocol.
// What passes two monitors counts twice.
//
// The exit status is 1 after an error, 2 for a wrong command line and 3 for a partial result.
package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"

	"example.com/powerring-examples/internal/monitors"
)

func main() { monitors.Main(run) }

func run(ctx context.Context, args []string, out, notes io.Writer) (err error) {
	command := monitors.NewCommand("flows")
	by := command.String("by", byProtocol, "group by protocol or port")
	top := command.Int("top", 20, "list the `N` groups with the most bytes, or with 0 all")
	if err := command.Parse(args, out); err != nil {
		return err
	}
	if *by != byProtocol && *by != byPort {
		return monitors.Usage("-by is %q: choose protocol or port", *by)
	}
	if *top < 0 {
		return monitors.Usage("-top is %d: give a number of groups, or 0 for all", *top)
	}
	paths, err := command.Files(writeSamples)
	if err != nil {
		return err
	}
	ring, err := monitors.Start(ctx, paths, func(path string) (*monitor, error) { return load(ctx, path, maxFlows, notes) })
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, ring.Close()) }()

	rows, err := fetchRows(ctx, ring, *by)
	if err != nil {
		return err
	}
	if err := printRows(out, *by, rows, *top); err != nil {
		return err
	}
	return ring.Gaps()
}

func printRows(out io.Writer, by string, rows []row, top int) error {
	slices.SortFunc(rows, func(a, b row) int { return cmp.Or(cmp.Compare(b.Bytes, a.Bytes), cmp.Compare(a.Group, b.Group)) })
	lines := []string{by + "\tbytes\tpackets\tflows\tbytes/packet\tbytes/flow\tpackets/flow\t"}
	var others, total sums
	for i, r := range rows {
		total = total.plus(r.sums)
		if top == 0 || i < top {
			lines = append(lines, line(r.Group.String(), r.sums))
		} else {
			others = others.plus(r.sums)
		}
	}
	if top > 0 && len(rows) > top {
		lines = append(lines, line(fmt.Sprint(len(rows)-top, " more"), others))
	}
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', tabwriter.AlignRight)
	_, err := fmt.Fprintln(table, strings.Join(append(lines, line("total", total)), "\n"))
	return errors.Join(err, table.Flush())
}

func line(label string, s sums) string {
	return fmt.Sprintf("%s\t%d\t%d\t%d\t%s\t%s\t%s\t", label, s.Bytes, s.Packets, s.Flows,
		average(s.Bytes, s.Packets), average(s.Bytes, s.Flows), average(s.Packets, s.Flows))
}

// average is taken only of the ring's sums, as an average of the monitors' averages would be wrong.
func average(sum, count uint64) string {
	if count == 0 {
		return "-"
	}
	return fmt.Sprintf("%.1f", float64(sum)/float64(count))
}
