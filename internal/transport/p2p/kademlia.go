package p2p

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	dht "github.com/libp2p/go-libp2p-kad-dht"
	"github.com/libp2p/go-libp2p/core/connmgr"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/peerstore"
	"github.com/libp2p/go-libp2p/core/protocol"

	"github.com/powerring/powerring/internal/transport/loop"
)

const (
	kademliaPrefix   protocol.ID = "/powerring"
	kademliaProtocol             = kademliaPrefix + "/kad/1.0.0"
	// bucketSize is below the default of 20, at which a lookup connects to most
	// of a small network. It must exceed 11: the library refills a table of ten
	// or fewer whenever a peer leaves it, and with a full bucket each refill
	// pushes another peer out, without end.
	bucketSize = 12
	// RefreshPeriod is how often a peer refreshes its Kademlia table.
	RefreshPeriod = 10 * time.Minute

	seekTimeout = 10 * time.Second
	// seekSpacing is the least time between searches for one peer.
	seekSpacing = time.Minute
	seeksAtOnce = 2
	seekMemory  = 256
)

// kademlia finds the present addresses of peers that have moved, and members
// that the ring has lost sight of. It stores nothing.
type kademlia struct {
	scheduler *scheduler
	host      provingHost
	closed    chan struct{}
	dht       *dht.IpfsDHT

	mu      sync.Mutex
	sought  *simplelru.LRU[peer.ID, time.Time]
	seeking int
}

// untaggedHost keeps Kademlia from tagging peers. On a borrowed host its tags would
// outlast it, and undo those of the owner's DHT, which have the same name.
type untaggedHost struct{ provingHost }

func (untaggedHost) ConnManager() connmgr.ConnManager { return connmgr.NullConnMgr{} }

func (e *Env) startKademlia() error {
	if e.kademlia.Load() != nil {
		return nil
	}
	table, err := dht.New(untaggedHost{e.host}, dht.ProtocolPrefix(kademliaPrefix), dht.Mode(dht.ModeServer),
		dht.BucketSize(bucketSize), dht.DisableProviders(), dht.DisableValues(), dht.DisableAutoRefresh())
	if err != nil {
		return fmt.Errorf("starting Kademlia: %w", err)
	}
	k := &kademlia{scheduler: e.scheduler, host: e.host, closed: make(chan struct{}), dht: table}
	k.sought, _ = simplelru.NewLRU[peer.ID, time.Time](seekMemory, nil) // fails only for a size below 1
	e.kademlia.Store(k)
	e.spawn(k.refresh)
	return nil
}

// refresh stands in for the library's own schedule, which begins with a burst
// of lookups just when a peer is busy joining.
func (k *kademlia) refresh() {
	for {
		select {
		case <-time.After(loop.Jitter(RefreshPeriod, k.scheduler.Random())):
			k.dht.RefreshRoutingTable()
		case <-k.closed:
			return
		case <-k.scheduler.Done():
			return
		}
	}
}

// seek looks in the background for a peer that could not be dialled, so that a
// later call may get through.
func (k *kademlia) seek(id peer.ID) {
	k.mu.Lock()
	defer k.mu.Unlock()
	if last, _ := k.sought.Get(id); k.seeking >= seeksAtOnce || time.Since(last) < seekSpacing || k.dht.RoutingTable().Size() == 0 {
		return
	}
	k.sought.Add(id, time.Now())
	k.seeking++
	k.scheduler.spawn(func() {
		ctx, cancel := context.WithTimeout(k.scheduler.ctx, seekTimeout)
		defer cancel()
		if found, err := k.dht.FindPeer(ctx, id); err == nil {
			k.host.Peerstore().AddAddrs(id, found.Addrs, peerstore.TempAddrTTL)
		}
		k.mu.Lock()
		defer k.mu.Unlock()
		k.seeking--
	})
}

func (e *Env) stopKademlia() error {
	k := e.kademlia.Swap(nil)
	if k == nil {
		return nil
	}
	close(k.closed)
	e.host.RemoveStreamHandler(kademliaProtocol)
	err := k.dht.Close()
	for _, conn := range e.host.Network().Conns() {
		for _, stream := range conn.GetStreams() {
			if stream.Protocol() == kademliaProtocol { // the library leaves them open
				reset(stream)
			}
		}
	}
	return err
}

// Discover lists the members of the network that Kademlia knows. The host has their addresses.
func (e *Env) Discover() []peer.ID {
	if k := e.kademlia.Load(); k != nil {
		return k.dht.RoutingTable().ListPeers()
	}
	return nil
}
