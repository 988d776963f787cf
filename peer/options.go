package peer

import (
	"time"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/multiformats/go-multiaddr"

	"github.com/powerring/powerring/internal/base/byterate"
	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/node/role"
	"github.com/powerring/powerring/internal/storage/charter"
	"github.com/powerring/powerring/internal/storage/folder"
	"github.com/powerring/powerring/trust"
)

// Option is a setting for [New].
type Option func(*config) error

type config struct {
	folder folder.Folder
	invite *charter.Invite
	// host and key are the caller's, or else nil until New has made them.
	host             host.Host
	key              crypto.PrivKey
	listen, announce []multiaddr.Multiaddr
	bandwidth        byterate.Rate
	mirror           bool
	wish             role.Wish
	maxClients       *int
	joinTimeout      time.Duration
	// founding changes the default settings of a new network.
	founding []func(*charter.Settings)
}

// Dir keeps the peer's key and data in a folder, which is made if need be. A peer
// that has run there before rejoins its network. Without Dir the peer keeps
// everything in memory and, unless it has a [Host], takes a new identity.
// A leading ~ is the home folder, as in a shell.
func Dir(path string) Option {
	return func(c *config) (err error) {
		if path == "" {
			return errkind.Invalid("the folder's name is empty")
		}
		c.folder, err = folder.At(path)
		return err
	}
}

// JoinTimeout bounds the time that [New] may take to join, which begins once the store is
// loaded. It takes the place of the context's deadline, unless that is sooner.
func JoinTimeout(timeout time.Duration) Option {
	return func(c *config) error {
		if timeout <= 0 {
			return errkind.Invalid("the time to join is %s: use a duration above zero", timeout)
		}
		c.joinTimeout = timeout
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

// Mirror has the peer receive each epoch's whole table as a stream, and check it against the
// epoch's digest. It then answers [Peer.Score] and [Peer.Top] without asking others. A client receives
// no stream, so the option has no effect while the peer is one.
func Mirror() Option {
	return func(c *config) error {
		c.mirror = true
		return nil
	}
}

// Scoring sets how a new network scores. Like [Trees], [Replicas], [OpenNetwork], [Quota], [Scorers] and
// [EpochInterval] it is the founder's choice. For a network that exists it can only repeat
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

// OpenNetwork founds a network that has no secret: whoever knows its ID and a member's
// address can join. It must have anchors.
func OpenNetwork() Option { return founding(func(s *charter.Settings) { s.Open = true }) }

// Quota sets how many bytes of signed records each peer of a new network stores.
// The default is 1 GiB.
func Quota(bytes int64) Option { return founding(func(s *charter.Settings) { s.Quota = bytes }) }

// Scorers names the peers, at most 7, that compute and sign a new network's scores. A majority
// of them must be up for new scores, and must be honest, so three is the usual number.
// By default the ring chooses them.
func Scorers(ids ...ID) Option { return founding(func(s *charter.Settings) { s.Scorers = ids }) }

// EpochInterval sets the least time, up to 24 hours, between a new network's epochs under steady
// writes. [Peer.Wait] overrides it. With the default of 0, epochs are spaced by what they cost.
func EpochInterval(d time.Duration) Option {
	return founding(func(s *charter.Settings) { s.EpochInterval = d })
}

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
