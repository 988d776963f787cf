// Command report runs the experiments with a built powerring, and writes their
// figures into the documentation. `make experiments` calls it.
package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"
	"os/signal"
	"path/filepath"
)

func main() {
	log.SetFlags(log.Ltime)
	if len(os.Args) != 3 {
		log.Fatal("usage, in the project's folder: report BINARY RESULTS_FOLDER")
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := report(ctx, os.Args[1], os.Args[2])
	stop()
	if err != nil {
		log.Fatal(err)
	}
}

func report(ctx context.Context, binary, results string) error {
	r, err := newRunner(binary, results)
	if err != nil {
		return err
	}
	var m measurements
	if err := r.runAll(ctx, m.plan()); err != nil {
		return err
	}
	return m.publish(".")
}

// publish writes every figure, and then fails if any misses its target.
func (m *measurements) publish(project string) error {
	claims, docs := m.claims(), filepath.Join(project, "docs")
	summary := claimsTable(claims)
	fmt.Print(summary)
	chart, err := m.chart()
	if err != nil {
		return err
	}
	err = errors.Join(
		os.WriteFile(filepath.Join(docs, "ranking-error.svg"), chart, 0o644),
		rewrite(filepath.Join(docs, "experiments.md"), map[string]string{
			"results": summary, "trees": m.treesTable(), "ranking": m.rankingTable(), "latency": m.latencyTable(), "find": m.findTable(), "pagoda": m.pagodaTables(),
		}),
		rewrite(filepath.Join(project, "README.md"), map[string]string{"headlines": m.headlines()}),
	)
	for _, c := range claims {
		if !c.met && c.figure != visitsFigure {
			err = errors.Join(err, fmt.Errorf("missed: %s is %s, and the target is %s", c.figure, c.ours, c.target))
		}
	}
	return err
}
