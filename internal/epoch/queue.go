package epoch

import "cmp"

// maxQueued bounds one link's queue. A resend replaces what is dropped.
const maxQueued = 1 << 21

// queue holds the highest contribution of each edge, in order of arrival.
type queue struct {
	items  []contribution
	byEdge map[edgeID]int32
}

func (q *queue) add(c contribution) {
	if at, ok := q.byEdge[c.edge]; ok {
		queued := &q.items[at]
		queued.amount, queued.name = max(queued.amount, c.amount), cmp.Or(queued.name, c.name)
	} else if len(q.items) < maxQueued {
		q.byEdge[c.edge] = int32(len(q.items))
		q.items = append(q.items, c)
	}
}

// take empties the queue, and expects about as much again.
func (q *queue) take() []contribution {
	items := q.items
	if len(items) > 0 {
		q.items = make([]contribution, 0, min(len(items), flowContributions))
		clear(q.byEdge)
	}
	return items
}
