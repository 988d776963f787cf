package charter

import (
	"fmt"
	"reflect"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/trust"
)

// maxListed keeps the lists of peers within MaxBytes beside the most anchors.
const maxListed = 10_000

// Amendment is a change to a charter. Package peer documents its fields.
type Amendment struct {
	Alpha         *float64
	PowerNodes    *int
	Trees         *int
	Quota         *int64
	Anchors       []trust.Anchor
	RemoveAnchors []string
	ClearAnchors  bool
	Issuers       []peer.ID
	RemoveIssuers []peer.ID
	Ban           []peer.ID
	Unban         []peer.ID
	AcceptLoss    bool
	Scorers       []peer.ID
	RemoveScorers []peer.ID
	EpochInterval *time.Duration
}

// Amend signs the next version, or returns this one if nothing would change.
// Lost are the keys that the served epoch lacks.
func (c *Charter) Amend(key crypto.PrivKey, a Amendment, lost chordadapter.Keys) (*Charter, error) {
	if !c.Founder.MatchesPrivateKey(key) {
		return nil, errkind.Mark(errkind.ErrNotAllowed, fmt.Errorf("only the founder can change the charter: run this on peer %s", c.Founder))
	}
	if a.AcceptLoss && lost.Empty() {
		return nil, errkind.Invalid("no ratings are out of reach, so there is no loss to accept")
	}
	next := *c
	if err := next.amendSettings(a); err != nil {
		return nil, err
	}
	if err := next.amendPeers(a); err != nil {
		return nil, err
	}
	if !a.AcceptLoss && reflect.DeepEqual(&next, c) {
		return c, nil
	}
	if next.AcceptedLoss = (chordadapter.Keys{}); a.AcceptLoss {
		next.AcceptedLoss = lost
	}
	next.Version++
	return next.sign(key)
}

func set[T any](field, value *T) {
	if value != nil {
		*field = *value
	}
}

func (c *Charter) amendSettings(a Amendment) (err error) {
	set(&c.Params.Alpha, a.Alpha)
	set(&c.Params.PowerNodes, a.PowerNodes)
	set(&c.Trees, a.Trees)
	set(&c.Quota, a.Quota)
	set(&c.EpochInterval, a.EpochInterval)
	if c.Scorers, err = amendList(c.Scorers, a.Scorers, a.RemoveScorers, "a scorer"); err != nil {
		return err
	}
	if c.Params.Anchors, err = amendAnchors(c.Params.Anchors, a); err != nil {
		return errkind.Mark(errkind.ErrInvalid, err)
	}
	c.Settings, err = c.Clean()
	return err
}

func amendAnchors(old []trust.Anchor, a Amendment) ([]trust.Anchor, error) {
	added := trust.DefaultParams()
	added.Anchors = a.Anchors
	added, err := added.Clean()
	if err != nil || a.ClearAnchors {
		return added.Anchors, err
	}
	kept := make(map[string]bool, len(old))
	for _, anchor := range old {
		kept[anchor.Name] = true
	}
	for _, given := range a.RemoveAnchors {
		name, _ := trust.CleanName(given) // a malformed name is no anchor's
		if _, known := kept[name]; !known {
			return nil, fmt.Errorf("%.60q is not an anchor: `powerring network show` lists them", given)
		}
		kept[name] = false
	}
	for _, anchor := range added.Anchors {
		kept[anchor.Name] = false
	}
	return append(slices.DeleteFunc(slices.Clone(old), func(anchor trust.Anchor) bool { return !kept[anchor.Name] }), added.Anchors...), nil
}

func (c *Charter) amendPeers(a Amendment) (err error) {
	if slices.Contains(a.Ban, c.Founder) {
		return errkind.Invalid("the founder cannot be banned, as nobody could then lift it")
	}
	if c.Issuers, err = amendList(c.Issuers, a.Issuers, a.RemoveIssuers, "an issuer"); err != nil {
		return err
	}
	if c.formerIssuers, err = amendList(c.formerIssuers, a.RemoveIssuers, nil, "a former issuer"); err != nil {
		return err
	}
	if c.Banned, err = amendList(c.Banned, a.Ban, a.Unban, "banned"); err != nil {
		return err
	}
	if i := slices.IndexFunc(a.Issuers, c.IsBanned); i >= 0 {
		return errkind.Invalid("peer %s is banned: lift that to make it an issuer", a.Issuers[i])
	}
	if i := slices.IndexFunc(a.Scorers, c.IsBanned); i >= 0 {
		return errkind.Invalid("peer %s is banned: lift that with --unban to make it a scorer", a.Scorers[i])
	}
	if i := slices.IndexFunc(c.Scorers, c.IsBanned); i >= 0 {
		return errkind.Invalid("peer %s is a scorer: to ban it, also take it off the scorers with --remove-scorer", c.Scorers[i])
	}
	return nil
}

func checkPeerIDs(ids []peer.ID) error {
	for _, id := range ids {
		if _, isPeer := peerNamed(id.String()); !isPeer {
			return errkind.Invalid("%.60q is not a peer ID: `powerring id` prints a peer's", id.String())
		}
	}
	return nil
}

func amendList(old, add, remove []peer.ID, role string) ([]peer.ID, error) {
	if err := checkPeerIDs(slices.Concat(add, remove)); err != nil {
		return nil, err
	}
	for _, id := range remove {
		if slices.Contains(add, id) {
			return nil, errkind.Invalid("peer %s is both added and removed: leave one of them out", id)
		}
		if !listed(old, id) {
			return nil, errkind.Invalid("peer %s is not %s: `powerring network show` lists the peers' roles", id, role)
		}
	}
	list := slices.DeleteFunc(decodeIDs(encodeIDs(slices.Concat(old, add))), func(id peer.ID) bool { return slices.Contains(remove, id) })
	if len(list) > maxListed {
		return nil, errkind.Invalid("%d peers would be %s: the limit is %d", len(list), role, maxListed)
	}
	return list, nil
}
