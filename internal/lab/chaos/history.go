package chaos

import (
	"fmt"
	"time"

	"github.com/powerring/powerring/internal/lab/sim"
	"github.com/powerring/powerring/internal/lab/simnet"
	"github.com/powerring/powerring/internal/scoring/epoch"
	"github.com/powerring/powerring/trust"
)

// history is what the clients of a run saw, and what was true meanwhile.
type history struct {
	calm       bool
	calls      []*call
	writes     []*write
	answers    []*answer
	ends       []*end
	sums       []*sum
	broadcasts []*broadcast
	searches   []*search
	// stranded has the writes that a departed peer had, and that fewer peers than their managers then did.
	stranded []*write
	// evictions describes those that slowness alone has caused.
	evictions []string
	// clientsUp has, by name and address, when each client was last up.
	clientsUp   map[string]time.Duration
	roleChanges int
}

// call is any request, with the times of the simulator's own clock.
type call struct {
	name            string
	peer            int
	began, finished time.Duration // finished is 0 while it is unanswered
	timeout         time.Duration
	host            *sim.Host
	answered        int
	// disturbed is set if its own peer stopped or froze before the deadline.
	disturbed bool
	// overdue has what the peers were waiting for at the deadline, for a run's first late call.
	overdue error
}

func (c *call) String() string {
	return fmt.Sprintf("%s on peer %d at %s", c.name, c.peer, c.began.Round(time.Millisecond))
}

// write is one record. It rates a marker, which no other does, so that a
// ranking's subjects show which writes it includes.
type write struct {
	*call
	marker       string
	ratings      []trust.Rating
	acknowledged bool
	// kept is set if a client has said that it will deliver it later.
	kept bool
	// holders had it on disk when it was acknowledged, and claimed is how many the receipt said.
	holders []*simnet.Peer
	claimed int
	// warned is set if the receipt said that those are too few.
	warned bool
	// diskLost is set if a disk was destroyed during the call, perhaps with a copy on it.
	diskLost bool
	// alone is set if its peer took itself for the whole ring at some moment of
	// the call. One copy is then all that is promised.
	alone bool
	// doomed is set if that one copy was destroyed after the warning.
	doomed bool
}

// answer is a ranking, or with subject set, one score.
type answer struct {
	*call
	query   epoch.Query
	subject string
	ranking trust.Ranking
	// wait is the successful wait that came just before, if any.
	wait *call
	// cutOff is set if the peer took itself for the whole ring.
	cutOff bool
	// upSometime has the addresses of the peers that were up during the call.
	upSometime   map[string][]string
	staleClients []string
}

// end is the state of the network once it has had time to converge.
type end struct {
	when string
	// stuck is why it did not.
	stuck error
	// rankings has every peer's whole ranking.
	rankings []trust.Ranking
	// live is the ranking of live peers.
	live        trust.Ranking
	accusations []string
	// misplaced has the markers that are not on exactly their managers' disks.
	misplaced []string
}
