package trust

import (
	"encoding/hex"
	"fmt"
)

// NetworkID identifies a network. A record signed for one is void in any other.
type NetworkID [32]byte

// String returns the ID in hex, which is its form in JSON too.
func (n NetworkID) String() string { return hex.EncodeToString(n[:]) }

// MarshalText implements encoding.TextMarshaler.
func (n NetworkID) MarshalText() ([]byte, error) { return []byte(n.String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (n *NetworkID) UnmarshalText(text []byte) error {
	id, err := hex.DecodeString(string(text))
	if err != nil || len(id) != len(n) {
		return fmt.Errorf("%.80q is not a network's ID: give the 64 hex digits that `powerring status` prints", text)
	}
	*n = NetworkID(id)
	return nil
}
