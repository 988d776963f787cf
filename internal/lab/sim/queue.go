package sim

import (
	"container/heap"
	"time"
)

const (
	slotTime = 1 << 20 * time.Nanosecond // about a millisecond
	// wheelSlots reach past the usual timeout of a call.
	wheelSlots = 1 << 14
)

// eventQueue is a timing wheel that orders only the events of its present slot.
// Most events are timeouts that get cancelled, and those are never ordered at all.
type eventQueue struct {
	slot  time.Duration // the present one, counted from the world's start
	due   eventHeap
	wheel [wheelSlots][]*event
}

func (q *eventQueue) push(e *event) {
	if slot := e.at / slotTime; slot > q.slot {
		q.wheel[slot%wheelSlots] = append(q.wheel[slot%wheelSlots], e)
	} else {
		heap.Push(&q.due, e)
	}
}

// pop returns the next event, or nil if that comes after the given time.
func (q *eventQueue) pop(until time.Duration) *event {
	for len(q.due) == 0 && q.slot < until/slotTime {
		q.turn()
	}
	if len(q.due) == 0 || q.due[0].at > until {
		return nil
	}
	return heap.Pop(&q.due).(*event)
}

func (q *eventQueue) turn() {
	q.slot++
	waiting := q.wheel[q.slot%wheelSlots]
	q.wheel[q.slot%wheelSlots] = nil
	for _, e := range waiting {
		if e.f != nil {
			q.push(e) // back onto the wheel, if it is due in a later turn
		}
	}
}

// eventHeap implements heap.Interface.
type eventHeap []*event

func (h eventHeap) Len() int { return len(h) }

func (h eventHeap) Less(i, j int) bool {
	return h[i].at < h[j].at || h[i].at == h[j].at && h[i].serial < h[j].serial
}

func (h eventHeap) Swap(i, j int) { h[i], h[j] = h[j], h[i] }

func (h *eventHeap) Push(x any) { *h = append(*h, x.(*event)) }

func (h *eventHeap) Pop() any {
	last := len(*h) - 1
	e := (*h)[last]
	(*h)[last], *h = nil, (*h)[:last]
	return e
}
