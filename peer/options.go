package peer

import (
	"github.com/multiformats/go-multiaddr"

	"github.com/powerring/powerring/internal/charter"
	"github.com/powerring/powerring/internal/fault"
	"github.com/powerring/powerring/internal/folder"
	"github.com/powerring/powerring/trust"
)

// Option is a setting for [New].
type Option func(*config) error

type config struct {
	folder folder.Folder
	invite *charter.Invite
	listen []multiaddr.Multiaddr
	// founding changes the default settings of a new network.
	founding []func(*charter.Settings)
}

// Dir keeps the peer's key and data in a folder, which is made if need be. A peer
// that has run there before rejoins its network. Without Dir the peer has a new
// identity and keeps everything in memory.
func Dir(path string) Option {
	return func(c *config) error {
		if c.folder = folder.Folder(path); path == "" {
			return fault.Invalid("the folder's name is empty")
		}
		return nil
	}
}

// Join makes a new peer join the network of a member's [Peer.Invite] instead of
// founding one. To a peer that is already a member it gives more addresses to try.
func Join(invite string) Option {
	return func(c *config) error {
		parsed, err := charter.ParseInvite(invite)
		c.invite = &parsed
		return err
	}
}

// Listen sets the peer's TCP or QUIC multiaddresses, such as
// "/ip4/0.0.0.0/tcp/4710". The default is a port on 127.0.0.1. A peer that
// listens on loopback only also dials loopback only.
func Listen(addrs ...string) Option {
	return func(c *config) error {
		for _, text := range addrs {
			addr, err := multiaddr.NewMultiaddr(text)
			if err != nil || !listenable(addr) {
				return fault.Invalid("%q is not an address to listen on: write it like /ip4/0.0.0.0/tcp/4710 or /ip6/::/udp/4710/quic-v1", text)
			}
			c.listen = append(c.listen, addr)
		}
		return nil
	}
}

func listenable(addr multiaddr.Multiaddr) bool {
	if len(addr) < 2 || addr[0].Code() != multiaddr.P_IP4 && addr[0].Code() != multiaddr.P_IP6 {
		return false
	}
	return len(addr) == 2 && addr[1].Code() == multiaddr.P_TCP ||
		len(addr) == 3 && addr[1].Code() == multiaddr.P_UDP && addr[2].Code() == multiaddr.P_QUIC_V1
}

// Scoring sets how a new network scores. Like [Trees], [Replicas], [Open] and
// [Quota] it is the founder's choice. For a network that exists it can only repeat
// what was chosen, and it is ignored once [Peer.Amend] has changed the charter.
func Scoring(params trust.Params) Option {
	return founding(func(s *charter.Settings) { s.Params = params })
}

// Trees sets how many independently rooted trees, from 1 to 8, answer a new
// network's queries. The default is 3.
func Trees(n int) Option { return founding(func(s *charter.Settings) { s.Trees = n }) }

// Replicas sets how many peers, from 1 to 7, hold each name's ratings and score
// in a new network. The default is 3.
func Replicas(n int) Option { return founding(func(s *charter.Settings) { s.Replicas = n }) }

// Open founds a network that has no secret: whoever knows its ID and a member's
// address can join. It must have anchors.
func Open() Option { return founding(func(s *charter.Settings) { s.Open = true }) }

// Quota sets how many bytes of signed records each peer of a new network stores.
// The default is 1 GiB.
func Quota(bytes int64) Option { return founding(func(s *charter.Settings) { s.Quota = bytes }) }

func founding(change func(*charter.Settings)) Option {
	return func(c *config) error {
		c.founding = append(c.founding, change)
		settings := c.settings(charter.DefaultSettings())
		settings.Open = false // its anchors may come with another option
		_, err := settings.Clean()
		return err
	}
}

func (c *config) settings(base charter.Settings) charter.Settings {
	for _, change := range c.founding {
		change(&base)
	}
	return base
}
