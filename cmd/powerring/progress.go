package main

import (
	"io"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

const (
	// progressDelay keeps quick work from flashing a bar.
	progressDelay  = 400 * time.Millisecond
	progressPeriod = 100 * time.Millisecond
	unknownTotal   = -1
)

func isTerminal(file *os.File) bool { return term.IsTerminal(int(file.Fd())) }

// progress is how much of some work is done. Any goroutine may add to it.
type progress struct{ atomic.Int64 }

// withProgress shows a bar on a terminal during long work, and then removes it.
func withProgress(doing string, total int64, work func(*progress) error) error {
	var done progress
	if !isTerminal(os.Stderr) || os.Getenv("TERM") == "dumb" {
		return work(&done)
	}
	ended := make(chan struct{})
	var drawing sync.WaitGroup
	drawing.Go(func() { done.draw(doing, total, ended) })
	defer drawing.Wait()
	defer close(ended)
	return work(&done)
}

func (p *progress) draw(doing string, total int64, ended <-chan struct{}) {
	var bar *progressbar.ProgressBar
	// A terminal that cannot be written to costs only the bar.
	for pause := progressDelay; ; pause = progressPeriod {
		select {
		case <-ended:
			if bar != nil {
				_ = bar.Clear()
			}
			return
		case <-time.After(pause):
		}
		if bar == nil {
			bar = progressbar.NewOptions64(max(total, unknownTotal), progressbar.OptionSetWriter(os.Stderr), progressbar.OptionSetDescription(doing),
				progressbar.OptionSetWidth(30), progressbar.OptionSetPredictTime(total > 0), progressbar.OptionSetSpinnerChangeInterval(0))
		}
		if total > 0 {
			_ = bar.Set64(min(p.Load(), total-1)) // a full bar would finish, and stay on the screen
		} else {
			_ = bar.Add(1)
		}
	}
}

// spin is withProgress for work of unknown length.
func spin(doing string, work func() error) error {
	return withProgress(doing, unknownTotal, func(*progress) error { return work() })
}

// Write counts bytes.
func (p *progress) Write(data []byte) (int, error) {
	p.Add(int64(len(data)))
	return len(data), nil
}

func readWithProgress(file *os.File, read func(io.Reader) error) error {
	if isTerminal(file) {
		return read(file) // somebody is typing
	}
	total := int64(unknownTotal)
	if info, err := file.Stat(); err == nil && info.Mode().IsRegular() && info.Size() > 0 {
		total = info.Size()
	}
	return withProgress("Reading", total, func(p *progress) error { return read(io.TeeReader(file, p)) })
}
