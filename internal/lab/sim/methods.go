package sim

import (
	"fmt"

	"github.com/powerring/powerring/internal/transport/wire"
)

var methodNames = map[uint8]string{
	wire.Ping:        "Ping",
	wire.Stabilize:   "Stabilize",
	wire.Link:        "Link",
	wire.Nudge:       "Nudge",
	wire.Lookup:      "Lookup",
	wire.Admit:       "Admit",
	wire.Leave:       "Leave",
	wire.Probe:       "Probe",
	wire.Broadcast:   "Broadcast",
	wire.Report:      "Report",
	wire.Collect:     "Collect",
	wire.Charter:     "Charter",
	wire.Put:         "Put",
	wire.Open:        "Open",
	wire.List:        "List",
	wire.Fetch:       "Fetch",
	wire.Offer:       "Offer",
	wire.Gossip:      "Gossip",
	wire.Table:       "Table",
	wire.News:        "News",
	wire.Best:        "Best",
	wire.Explain:     "Explain",
	wire.Spread:      "Spread",
	wire.Route:       "Route",
	wire.Meet:        "Meet",
	wire.Visit:       "Visit",
	wire.Bootstrap:   "Bootstrap",
	wire.Describe:    "Describe",
	wire.Hello:       "Hello",
	wire.Swap:        "Swap",
	wire.Register:    "Register",
	wire.Repair:      "Repair",
	wire.KV:          "KV",
	wire.Advert:      "Advert",
	wire.Locate:      "Locate",
	wire.Pull:        "Pull",
	wire.StreamTable: "StreamTable",
	wire.Publish:     "Publish",
	wire.Latest:      "Latest",
	wire.Slice:       "Slice",
	wire.Ranked:      "Ranked",
	wire.Pass:        "Pass",
	wire.Propose:     "Propose",
	wire.Vote:        "Vote",
	wire.Announced:   "Announced",
	wire.Await:       "Await",
	wire.DialBack:    "DialBack",
	wire.Follow:      "Follow",
	wire.Heard:       "Heard",
	wire.LifeSigns:   "LifeSigns",
}

func methodName(method uint8) string {
	if name, ok := methodNames[method]; ok {
		return name
	}
	return fmt.Sprint("method ", method)
}
