package experiment

import (
	"errors"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"

	"github.com/powerring/powerring/internal/lab/sample"
	"github.com/powerring/powerring/internal/lab/sim"
	"github.com/powerring/powerring/internal/lab/simnet"
	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

const (
	upkeepWindow = 20 * time.Second
	// lateCall is the number of a call after weeks of running.
	lateCall = 1 << 24
)

// UpkeepResult is what an idle peer sends. It receives as much.
type UpkeepResult struct {
	Peers             int     `json:"peers"`
	BytesPerSecond    float64 `json:"bytes_per_peer_per_second"`
	MessagesPerSecond float64 `json:"messages_per_peer_per_second"`
	// BusiestBytesPerSecond is that of the peer which sends most.
	BusiestBytesPerSecond float64 `json:"busiest_bytes_per_second"`
	// ByJob splits the bytes.
	ByJob UpkeepJobs `json:"by_job"`
	// Real is set only if real peers were measured too.
	Real  *IdleResult `json:"real,omitempty"`
	Paper PaperUpkeep `json:"paper"`
}

// UpkeepJobs are the reasons for which an idle peer sends.
type UpkeepJobs struct {
	Successors float64 `json:"successors"`
	Fingers    float64 `json:"fingers"`
	// Merging is the search for another ring.
	Merging float64 `json:"merging"`
	// Storage is the comparing of records and epochs with neighbours.
	Storage float64 `json:"storage"`
}

func (j *UpkeepJobs) of(method uint8) *float64 {
	switch {
	case method == wire.Link:
		return &j.Fingers
	case method == wire.Lookup:
		return &j.Merging
	case wire.Urgent(method):
		return &j.Successors
	default:
		return &j.Storage
	}
}

// Upkeep counts every frame among whole peers, with storage and a published
// epoch, while nobody writes or asks.
func Upkeep(s Setup) (UpkeepResult, error) {
	result := UpkeepResult{Peers: s.Peers, Paper: paperUpkeep()}
	net, err := simnet.Found(s.Seed, charter.DefaultSettings())
	if err != nil {
		return result, err
	}
	net.World.Delay = s.Delay
	founder := net.Peers[0]
	if err := errors.Join(founder.Submit(sample.Demo().Ratings...), founder.Wait()); err != nil {
		return result, err
	}
	if err := wholeRing(net, s); err != nil {
		return result, err
	}
	share, sent := 1/upkeepWindow.Seconds()/float64(s.Peers), map[peer.ID]float64{}
	net.World.Observe = func(m sim.Message) {
		bytes := float64(frameBytes(m))
		result.MessagesPerSecond += share
		result.BytesPerSecond += share * bytes
		*result.ByJob.of(m.Method) += share * bytes
		sent[m.From] += bytes / upkeepWindow.Seconds()
		result.BusiestBytesPerSecond = max(result.BusiestBytesPerSecond, sent[m.From])
	}
	net.World.Run(upkeepWindow)
	return result, nil
}

// frameBytes is what a real peer would write to its stream for a message.
func frameBytes(m sim.Message) int {
	frame := &pb.Frame{Call: lateCall, Body: m.Body}
	if !m.Reply {
		frame.Method = uint32(m.Method)
	}
	return protowire.SizeBytes(proto.Size(frame))
}
