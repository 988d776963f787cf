package main

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"
)

// maxSideBySide bounds memory: a run takes up to 3 GiB.
const maxSideBySide = 3

// run is one call of `powerring sim`, and what came of it.
type run[T any] struct {
	Args    string
	Result  T
	Seconds float64
	PeakGiB float64
}

// job fills in a run of any type from its JSON.
type job struct {
	args string
	load func(data []byte) error
}

func (r *run[T]) of(format string, args ...any) job {
	return job{fmt.Sprintf(format, args...), func(data []byte) error { return json.Unmarshal(data, r) }}
}

// plan sorts jobs by what they need of the machine.
type plan struct {
	timed []job // all of it
	busy  []job // a core
	idle  []job // only time
}

// runner keeps results under the binary's hash, so that it can resume.
type runner struct{ binary, folder string }

func newRunner(binary, results string) (runner, error) {
	code, err := os.ReadFile(binary)
	if err != nil {
		return runner{}, err
	}
	hash := sha256.Sum256(code)
	r := runner{binary, filepath.Join(results, fmt.Sprintf("%x", hash[:6]))}
	return r, os.MkdirAll(r.folder, 0o755)
}

func (r runner) runAll(ctx context.Context, p plan) error {
	for _, j := range p.timed {
		if err := r.complete(ctx, j); err != nil {
			return err
		}
	}
	idle, ctx := errgroup.WithContext(ctx)
	for _, j := range p.idle {
		idle.Go(func() error { return r.complete(ctx, j) })
	}
	idle.Go(func() error {
		busy, ctx := errgroup.WithContext(ctx)
		busy.SetLimit(min(runtime.NumCPU(), maxSideBySide))
		for _, j := range p.busy {
			busy.Go(func() error { return r.complete(ctx, j) })
		}
		return busy.Wait()
	})
	return idle.Wait()
}

func (r runner) complete(ctx context.Context, j job) error {
	path := filepath.Join(r.folder, strings.ReplaceAll(j.args, " ", "_")+".json")
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) || err == nil && !json.Valid(data) {
		if data, err = r.execute(ctx, j.args); err == nil {
			err = os.WriteFile(path, data, 0o644)
		}
	}
	if err != nil {
		return fmt.Errorf("powerring sim %s: %w", j.args, err)
	}
	return j.load(data)
}

func (r runner) execute(ctx context.Context, args string) ([]byte, error) {
	var stderr bytes.Buffer
	cmd, start := exec.CommandContext(ctx, r.binary, strings.Fields("sim "+args+" --json")...), time.Now()
	cmd.Stderr = &stderr
	output, err := cmd.Output()
	if err != nil {
		return nil, fmt.Errorf("%w\n%s", err, &stderr)
	}
	took := time.Since(start)
	log.Printf("powerring sim %s took %s", args, took.Round(time.Second))
	return json.Marshal(run[json.RawMessage]{args, output, took.Seconds(), peakGiB(cmd.ProcessState)})
}
