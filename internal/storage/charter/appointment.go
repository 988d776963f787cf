package charter

import (
	"errors"
	"fmt"
	"slices"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/internal/base/signature"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
	"github.com/powerring/powerring/trust"
)

const (
	appointmentDomain = "powerring appointment 1\x00"
	// maxAppointmentBytes has room for the largest RSA key and its signature.
	maxAppointmentBytes = 4 << 10
)

// appoint signs the appointment for a charter, or returns nil if there are no scorers.
func appoint(key crypto.PrivKey, charter *pb.Charter, scorers []peer.ID) ([]byte, error) {
	if len(scorers) == 0 {
		return nil, nil
	}
	body := wire.Encode(&pb.Appointment{Founder: charter.Founder, Nonce: charter.Nonce, Version: uint32(charter.Version), Scorers: encodeIDs(scorers)})
	signed, err := key.Sign(append([]byte(appointmentDomain), body...))
	if err != nil {
		return nil, err
	}
	return wire.Encode(&pb.SignedAppointment{Body: body, Signature: signed}), nil
}

// ParseAppointment checks that the network's founder signed an appointment. It returns the version
// of the charter that it is part of, and that charter's scorers, sorted. A later charter may name others.
func ParseAppointment(data []byte, network trust.NetworkID) (version uint32, scorers []peer.ID, err error) {
	message, err := verifyAppointment(data, network)
	if err != nil {
		return 0, nil, err
	}
	if message.Version == 0 || len(message.Scorers) == 0 {
		return 0, nil, errors.New("the appointment of scorers has no version, or names nobody")
	}
	scorers, err = cleanScorers(decodeIDs(message.Scorers))
	if err != nil {
		return 0, nil, fmt.Errorf("the appointment of scorers: %w", err)
	}
	return message.Version, scorers, nil
}

func verifyAppointment(data []byte, network trust.NetworkID) (*pb.Appointment, error) {
	if len(data) > maxAppointmentBytes {
		return nil, fmt.Errorf("the appointment of scorers has %d bytes, and the limit is %d", len(data), maxAppointmentBytes)
	}
	signed, err := wire.Decode[pb.SignedAppointment](data)
	if err != nil {
		return nil, fmt.Errorf("the appointment of scorers: %w", err)
	}
	if !slices.Equal(data, wire.Encode(&pb.SignedAppointment{Body: signed.Body, Signature: signed.Signature})) {
		return nil, errors.New("the appointment of scorers is padded, or not in its usual encoding")
	}
	message, err := wire.Decode[pb.Appointment](signed.Body)
	if err != nil {
		return nil, fmt.Errorf("the appointment of scorers: %w", err)
	}
	if networkID(message.Founder, message.Nonce) != network {
		return nil, errors.New("the appointment of scorers is another network's")
	}
	key, err := crypto.UnmarshalPublicKey(message.Founder)
	if err != nil {
		return nil, fmt.Errorf("the founder in the appointment of scorers: %w", err)
	}
	if !signature.Verify(key, append([]byte(appointmentDomain), signed.Body...), signed.Signature) {
		return nil, errors.New("the appointment of scorers was not signed by the network's founder")
	}
	return message, nil
}

// scorersOf reads a charter's scorers, which only its appointment lists.
func scorersOf(charter *pb.Charter, network trust.NetworkID) ([]peer.ID, error) {
	if len(charter.Appointment) == 0 {
		return nil, nil
	}
	version, scorers, err := ParseAppointment(charter.Appointment, network)
	if err == nil && uint64(version) != charter.Version {
		return nil, fmt.Errorf("the charter has version %d, but its appointment of scorers is that of version %d", charter.Version, version)
	}
	return scorers, err
}
