package experiment

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/lab/simnet"
	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/trust"
)

// lookPeriod is how often experiments look at what peers serve. Their times are rounded up to it.
const lookPeriod = 10 * time.Millisecond

// Network describes a ring of whole peers, and the ratings that it holds at the start.
type Network struct {
	Seed    uint64
	Peers   int
	Delay   time.Duration // one way
	Ratings []trust.Rating
}

// ratedRing is such a ring at work.
type ratedRing struct {
	net *simnet.Net
	// ratings are all that have been submitted, in order.
	ratings []trust.Rating
}

// start returns a ring that has scored the ratings.
func (n Network) start() (*ratedRing, error) {
	net, err := simnet.Found(n.Seed, charter.DefaultSettings())
	if err != nil {
		return nil, err
	}
	net.World.Delay = n.Delay
	// Storing first spares the large ring the epochs of a half-done import.
	founder := net.Peers[0]
	if err := errors.Join(founder.Submit(n.Ratings...), founder.Wait(), net.Grow(n.Peers-1)); err != nil {
		return nil, err
	}
	return &ratedRing{net, slices.Clip(n.Ratings)}, founder.Wait()
}

// startAtRest also lets the ring finish what its growth has caused. It returns the ranking that every peer then serves.
func (n Network) startAtRest() (*ratedRing, trust.Ranking, error) {
	want, err := trust.Rank(n.Ratings, trust.DefaultParams())
	if err != nil {
		return nil, want, err
	}
	if len(want.Top) == 0 {
		return nil, want, errors.New("the ratings rank no subject: give a file with some")
	}
	r, err := n.start()
	if err != nil {
		return nil, want, err
	}
	r.net.World.Run(restTime)
	if !r.awaitDigest(r.net.Live(), want.Digest, settleLimit) {
		return nil, want, errors.New("some peers of the new ring never served one machine's digest")
	}
	return r, want, nil
}

// awaitDigest reports whether each of the peers came to serve a digest in time, or stopped.
func (r *ratedRing) awaitDigest(peers []*simnet.Peer, digest string, limit time.Duration) bool {
	world := r.net.World
	end := world.Elapsed() + limit
	for _, p := range peers {
		for p.Up() && p.Node.Epochs.Served().Digest != digest {
			if world.Elapsed() >= end {
				return false
			}
			world.Run(lookPeriod)
		}
	}
	return true
}

// newRating adds a rating of a subject that nobody has rated. The caller submits it.
func (r *ratedRing) newRating(rater *simnet.Peer) []trust.Rating {
	rating := trust.Rating{Rater: rater.ID.String(), Subject: fmt.Sprint("newcomer-", len(r.ratings)), Value: 1}
	r.ratings = append(r.ratings, rating)
	return []trust.Rating{rating}
}

func (r *ratedRing) anyOf(peers []*simnet.Peer) *simnet.Peer {
	return peers[r.net.World.Random().IntN(len(peers))]
}

func (r *ratedRing) anyPeer() *simnet.Peer { return r.anyOf(r.net.Live()) }

func (r *ratedRing) shuffled(peers []*simnet.Peer) []*simnet.Peer {
	peers = slices.Clone(peers)
	r.net.World.Random().Shuffle(len(peers), func(i, j int) { peers[i], peers[j] = peers[j], peers[i] })
	return peers
}

// liveExcept lists the peers that are up, without the given ones.
func (r *ratedRing) liveExcept(peers ...*simnet.Peer) []*simnet.Peer {
	return slices.DeleteFunc(r.net.Live(), func(p *simnet.Peer) bool { return slices.Contains(peers, p) })
}

func (r *ratedRing) scorers() []*simnet.Peer {
	return Scorers(r.net.Live(), func(p *simnet.Peer) chordadapter.Key { return p.Node.Ring.Self().Position })
}

// replace cuts a peer's power for good, and starts a new peer.
func (r *ratedRing) replace(victim *simnet.Peer) {
	victim.Destroy()
	invite := r.anyPeer().Node.Invite()
	r.net.Join(&invite)
}
