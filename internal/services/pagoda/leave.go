package pagoda

import "time"

// departure makes a peer lighter than all others, so that it shuffles down to where it has no children.
type departure struct {
	done      func() // nil once called
	stopTimer func()
}

// Leave gives the vertex up for good. Past the timeout the others repair as after a crash.
func (p *Pagoda) Leave(timeout time.Duration, done func()) {
	d := &departure{done: done}
	d.stopTimer = p.env.After(timeout, d.finish)
	p.departure, p.joiner = d, nil
	p.Reweigh()
	p.env.After(0, p.finishDeparture)
}

// finishDeparture waits until no neighbour needs this peer to name an nextHolder.
func (p *Pagoda) finishDeparture() {
	if p.departure != nil && p.localVertex == nil && p.untold == 0 {
		p.departure.finish()
	}
}

func (d *departure) finish() {
	if done := d.done; done != nil {
		d.done = nil
		d.stopTimer()
		done()
	}
}
