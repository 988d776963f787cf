package pagoda

import (
	"time"

	"github.com/powerring/powerring/internal/transport/loop"
)

// departure is a call of Leave. It ends when the peer is out of the Pagoda, or at the timeout.
type departure struct {
	once loop.Once
	done func()
}

// Leave takes this peer out for good. It becomes lighter than all others, and so shuffles down
// to a vertex that has no children. After the timeout the others repair as after a crash.
func (p *Pagoda) Leave(timeout time.Duration, done func()) {
	p.departure = &departure{done: done}
	p.departure.once.SetTimer(p.env, timeout, p.departure.finish)
	p.joiner.stop()
	p.Reweigh()
	p.env.After(0, p.finishDeparture)
}

// finishDeparture ends a departure once the vertex is released, and no neighbour still needs a forwarding record.
func (p *Pagoda) finishDeparture() {
	if p.leaving() && p.local == nil && p.forwarder.idle() {
		p.departure.finish()
	}
}

func (d *departure) finish() { d.once.Do(d.done) }
