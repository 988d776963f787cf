package ratingset

const (
	feedRows    = 4096
	feedBatches = 4
)

// Feed builds on another core while its caller parses. It must be closed.
type Feed struct {
	batch       []Row
	full, spare chan []Row
	built       chan *Builder
}

// NewFeed starts an empty set.
func NewFeed() *Feed {
	f := &Feed{full: make(chan []Row, feedBatches), spare: make(chan []Row, feedBatches+1), built: make(chan *Builder)}
	for range feedBatches {
		f.spare <- nil
	}
	go func() {
		var b Builder
		for batch := range f.full {
			b.Add(batch)
			f.spare <- batch[:0]
		}
		f.built <- &b
	}()
	return f
}

// Next adds a row, which the caller must fill before it calls again.
func (f *Feed) Next() *Row {
	if len(f.batch) == feedRows {
		// The other core read this buffer last. One bulk copy into it is faster than many small writes.
		f.full <- append(<-f.spare, f.batch...)
		f.batch = f.batch[:0]
	}
	f.batch = append(f.batch, Row{})
	return &f.batch[len(f.batch)-1]
}

// Close returns all the rows.
func (f *Feed) Close() *Builder {
	f.full <- f.batch
	close(f.full)
	return <-f.built
}
