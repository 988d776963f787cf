package aggregate

const (
	// attemptsAtOnce keeps a burst of requests from making each other time out.
	attemptsAtOnce = 32
	maxQueued      = 1 << 16
)

// attemptQueue starts attempts in order, a few at a time. A request queues
// again for each attempt, so that slow requests do not shut the others out.
type attemptQueue struct {
	running int
	// Each function starts an attempt, or returns false if it is no longer needed.
	waiting []func() (started bool)
}

func (q *attemptQueue) full() bool { return len(q.waiting) >= maxQueued }

func (q *attemptQueue) add(start func() (started bool)) {
	q.waiting = append(q.waiting, start)
	q.startWaiting()
}

// release must be called once for each attempt that started.
func (q *attemptQueue) release() {
	q.running--
	q.startWaiting()
}

func (q *attemptQueue) startWaiting() {
	for q.running < attemptsAtOnce && len(q.waiting) > 0 {
		start := q.waiting[0]
		q.waiting[0] = nil
		q.waiting = q.waiting[1:]
		if start() {
			q.running++
		}
	}
}
