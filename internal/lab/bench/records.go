//go:build linux

package main

import (
	"bufio"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"syscall"
)

const smallRecords = 300_000

// records measures what the smallest records cost: each of their raters has one rating.
func (b *bench) records() error {
	path := filepath.Join(b.work, "one-each.csv")
	if err := writeOneEach(path); err != nil {
		return err
	}
	return b.withRing(1, func(r *ring) error {
		if _, err := r.do(r.peers[0], "import", path); err != nil {
			return err
		}
		imported, err := r.footprint()
		if err != nil {
			return err
		}
		row{
			"`import` of 300,000 one-rating records into one peer", "the first release: 339 MB store, 531 MB in memory", imported.String(),
			"half of each", imported.storeMB <= 339.0/2 && imported.memoryMB <= 531.0/2,
		}.print()
		for _, step := range []struct {
			work string
			run  func() error
		}{{"The same, scored and at rest", r.score}, {"The same, restarted", r.restart}} {
			if err := step.run(); err != nil {
				return err
			}
			r.pause(restTime)
			now, err := r.footprint()
			if err != nil {
				return err
			}
			printFigure(step.work, now.String())
		}
		return nil
	})
}

func writeOneEach(path string) error {
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	out := bufio.NewWriter(file)
	for i := range smallRecords {
		_, _ = fmt.Fprintf(out, "r%d,s%d,1\n", i, i%1000) // Flush reports any failure
	}
	return errors.Join(out.Flush(), file.Close())
}

// footprint is what a ring's first peer takes.
type footprint struct{ countedMB, storeMB, memoryMB, peakMB float64 }

func (f footprint) String() string {
	return fmt.Sprintf("%.0f MB store, %.0f MB in memory (peak %.0f), %.0f MB of the quota", f.storeMB, f.memoryMB, f.peakMB, f.countedMB)
}

func (r *ring) footprint() (footprint, error) {
	m := r.peers[0]
	memory, memoryErr := memoryMB(m.cmd.Process.Pid, "VmRSS")
	peak, peakErr := memoryMB(m.cmd.Process.Pid, "VmHWM")
	file, fileErr := os.Stat(m.dir.Store())
	status, err := m.client.Status(r.ctx)
	if err := errors.Join(memoryErr, peakErr, fileErr, err); err != nil {
		return footprint{}, err
	}
	if status.Records != smallRecords {
		return footprint{}, fmt.Errorf("the peer has %d of %d records", status.Records, smallRecords)
	}
	return footprint{float64(status.Bytes) / bytesPerMB, float64(file.Size()) / bytesPerMB, memory, peak}, nil
}

func (r *ring) score() error {
	_, err := r.do(r.peers[0], "top", "--wait")
	return err
}

// restart is for a ring of one.
func (r *ring) restart() error {
	cmd := r.peers[0].cmd
	if err := errors.Join(cmd.Process.Signal(syscall.SIGTERM), cmd.Wait()); err != nil {
		return err
	}
	r.peers = nil
	return r.add()
}
