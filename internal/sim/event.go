package sim

import "time"

type event struct {
	at     time.Duration
	serial uint64 // orders events of the same instant
	host   *Host  // nil for the scenario's own events
	f      func() // nil once cancelled
	index  int    // in the queue, or -1
}

func (e *event) run() {
	switch {
	case e.f == nil || e.host != nil && e.host.down:
	case e.host != nil && e.host.paused:
		e.host.backlog = append(e.host.backlog, e)
	default:
		e.f()
	}
}

// eventQueue implements heap.Interface.
type eventQueue []*event

func (q eventQueue) Len() int { return len(q) }

func (q eventQueue) Less(i, j int) bool {
	return q[i].at < q[j].at || q[i].at == q[j].at && q[i].serial < q[j].serial
}

func (q eventQueue) Swap(i, j int) {
	q[i], q[j] = q[j], q[i]
	q[i].index, q[j].index = i, j
}

func (q *eventQueue) Push(x any) {
	e := x.(*event)
	e.index = len(*q)
	*q = append(*q, e)
}

func (q *eventQueue) Pop() any {
	last := len(*q) - 1
	e := (*q)[last]
	(*q)[last], *q, e.index = nil, (*q)[:last], -1
	return e
}
