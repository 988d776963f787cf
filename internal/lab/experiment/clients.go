package experiment

import (
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/lab/sim"
	"github.com/powerring/powerring/internal/lab/simnet"
	"github.com/powerring/powerring/internal/storage/charter"
)

const (
	// arrivalGap is the time between the starts of the first clients.
	arrivalGap = 10 * time.Millisecond
	// idleTime is for how long the traffic is counted with no ratings.
	idleTime = time.Minute
)

// Clients times single ratings as Served does, first on a ring alone and then with clients behind NAT.
// They all have one invite. They go without a word, as a laptop does whose lid is closed.
type Clients struct {
	Served
	Clients int
	// Turnover is the share of the clients that is replaced each minute.
	Turnover float64
}

// ClientsResult is in virtual seconds.
type ClientsResult struct {
	Peers    int `json:"peers"`
	Clients  int `json:"clients"`
	Replaced int `json:"replaced"`
	// Without and With are the times until all members serve a rating, and AtClients until all clients do.
	Without   Summary `json:"without"`
	With      Summary `json:"with"`
	AtClients Summary `json:"at_clients"`
	// Start is the time until a replacement serves a confirmed epoch. Most of it is the wait for dials that its router drops.
	Start      Summary `json:"start"`
	MostServed int     `json:"most_served"`
	// These are bytes a second, both ways and with headers: the mean of the clients that stay, and the most of a member.
	IdleClientBytes float64 `json:"idle_client_bytes"`
	IdleMemberBytes float64 `json:"idle_member_bytes"`
}

// crowd is the clients of a ring.
type crowd struct {
	net    *simnet.Net
	invite charter.Invite
	// staying are never replaced, so that they can rate.
	staying, others []*simnet.Peer
	starts          []float64
}

// Run fails if a client does not start, or a rating is not served in time.
func (c Clients) Run() (ClientsResult, error) {
	result := ClientsResult{Peers: c.Peers, Clients: c.Clients}
	r, _, err := c.startAtRest()
	if err != nil {
		return result, err
	}
	without, err := c.measure(r, nil)
	if err != nil {
		return result, err
	}
	all := &crowd{net: r.net, invite: r.net.Peers[0].Node.Invite()}
	if err := all.gather(c.Clients, min(c.Samples, (c.Clients+1)/2)); err != nil {
		return result, err
	}
	if c.Turnover > 0 && len(all.others) > 0 {
		all.replaceEvery(time.Duration(float64(time.Minute) / (c.Turnover * float64(c.Clients))))
	}
	r.net.World.Run(restTime)
	result.IdleClientBytes, result.IdleMemberBytes = all.idleTraffic()
	with, err := c.measure(r, nil)
	if err = errors.Join(err, r.vouchFor(all.staying)); err != nil {
		return result, err
	}
	atClients, err := c.timeRatings(r, 0, all.staying, r.net.Clients)
	if err != nil {
		return result, err
	}
	for _, p := range r.net.Live() {
		served, _ := p.Node.Gateway.Clients()
		result.MostServed = max(result.MostServed, served)
	}
	result.Replaced = len(all.starts)
	result.Without = summaryOf(without)
	result.With = summaryOf(with)
	result.AtClients = summaryOf(atClients)
	if len(all.starts) > 0 {
		result.Start = summaryOf(all.starts)
	}
	return result, nil
}

func (c *crowd) arrive() *simnet.Peer {
	return c.net.JoinWith(&c.invite, simnet.Setup{Firewalled: true})
}

func (c *crowd) gather(clients, staying int) error {
	var all []*simnet.Peer
	for range clients {
		all = append(all, c.arrive())
		c.net.World.Run(arrivalGap)
	}
	c.staying, c.others = all[:staying], all[staying:]
	return c.net.Settle(settleLimit)
}

func (c *crowd) replaceEvery(period time.Duration) {
	world := c.net.World
	world.After(period, func() {
		i, began := world.Random().IntN(len(c.others)), world.Elapsed()
		c.others[i].Destroy()
		arrival := c.arrive()
		c.others[i] = arrival
		var look func()
		look = func() {
			if arrival.Up() {
				c.starts = append(c.starts, (world.Elapsed() - began).Seconds())
			} else if !arrival.Host.Down() {
				world.After(lookPeriod, look)
			}
		}
		look()
		c.replaceEvery(period)
	})
}

func (c *crowd) idleTraffic() (client, busiestMember float64) {
	bytes := map[peer.ID]float64{}
	c.net.World.Observe = func(m sim.Message) {
		rate := float64(len(m.Body)+sim.PacketOverhead) / idleTime.Seconds()
		bytes[m.From] += rate
		bytes[m.To] += rate
	}
	c.net.World.Run(idleTime)
	c.net.World.Observe = nil
	for _, p := range c.staying {
		client += bytes[p.ID] / float64(len(c.staying))
	}
	return client, slices.Max(slices.Collect(maps.Values(bytes)))
}
