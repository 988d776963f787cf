// Package wire turns the event loop's calls, which carry bytes, into typed ones.
//
// A request is a protobuf message. A reply is one status byte and then either a
// protobuf message or, for a refusal, the reason as text.
package wire

import (
	"errors"
	"fmt"
	"strings"
	"unicode"

	"github.com/libp2p/go-libp2p/core/peer"
	"google.golang.org/protobuf/proto"
)

const (
	statusOK byte = iota
	statusRefused
)

const maxReasonBytes = 1024

// Refusal is an error that the other peer sent: it is alive, and said no.
type Refusal string

func (r Refusal) Error() string { return string(r) }

// Refusals that any request may meet.
const (
	ErrBusy    Refusal = "the sender is past its limit of requests: send fewer, or try again in a few seconds"
	ErrBanned  Refusal = "the network's founder has banned this peer"
	ErrUnknown Refusal = "the other peer does not know this request: upgrade it"
)

// Refused reports whether err came from a peer that answered.
func Refused(err error) bool {
	_, ok := errors.AsType[Refusal](err)
	return ok
}

// Message is a pointer to the protobuf message T.
type Message[T any] interface {
	*T
	proto.Message
}

// Encode marshals a message. Only a string that is not UTF-8 could fail, and
// every string is checked where it enters the program.
func Encode(m proto.Message) []byte {
	data, _ := proto.Marshal(m)
	return data
}

// Unmarshal is proto.Unmarshal for what comes from a peer or a file. It first refuses
// a message that would take memory or time out of proportion to its size.
func Unmarshal(data []byte, m proto.Message) error {
	if _, err := layoutOf(m.ProtoReflect().Descriptor()).spend(data, bytesPerByte*len(data)+spareBytes); err != nil {
		return err
	}
	return proto.Unmarshal(data, m)
}

// Decode unmarshals a new message.
func Decode[T any, P Message[T]](data []byte) (P, error) {
	m := P(new(T))
	if err := Unmarshal(data, m); err != nil {
		return nil, fmt.Errorf("malformed message: %w", err)
	}
	return m, nil
}

// Merge adapts a typed merge to the bytes that a reducer is given.
func Merge[T any, P Message[T]](a, b []byte, merge func(x, y P) P) ([]byte, error) {
	x, err := Decode[T, P](a)
	if err != nil {
		return nil, err
	}
	y, err := Decode[T, P](b)
	if err != nil {
		return nil, err
	}
	return Encode(merge(x, y)), nil
}

// Verdict returns the error of a call, or else the refusal in its reply, or nil.
func Verdict(reply []byte, err error) error {
	switch {
	case err != nil:
		return err
	case len(reply) == 0:
		return ErrUnknown
	case reply[0] != statusOK:
		return RefusalOf(reply[1:])
	}
	return nil
}

// Reply adapts a typed callback to the bytes that a call yields.
func Reply[T any, P Message[T]](done func(P, error)) func([]byte, error) {
	return func(data []byte, err error) {
		if err := Verdict(data, err); err != nil {
			done(nil, err)
			return
		}
		done(Decode[T, P](data[1:]))
	}
}

// Ignore is the callback of a call whose outcome does not matter.
func Ignore([]byte, error) {}

// RefusalOf keeps a peer's words short, and from steering a terminal.
func RefusalOf(text []byte) Refusal {
	return Refusal(strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return ' '
		}
		return r
	}, string(text[:min(len(text), maxReasonBytes)])))
}

// Responder answers one request.
type Responder func([]byte)

// Send answers with a message; nil is the empty one.
func (r Responder) Send(m proto.Message) {
	data, _ := proto.MarshalOptions{}.MarshalAppend([]byte{statusOK}, m) // see Encode
	r(data)
}

// Refuse answers with an error.
func (r Responder) Refuse(err error) {
	r(append([]byte{statusRefused}, err.Error()...))
}

// Finish acknowledges the request, or refuses it if err is not nil.
func (r Responder) Finish(err error) {
	if err != nil {
		r.Refuse(err)
		return
	}
	r.Send(nil)
}

// Mux is the part of the event loop that takes handlers.
type Mux interface {
	Handle(method uint8, handler func(from peer.ID, body []byte, reply func([]byte)))
}

// Handle registers a typed handler, and refuses requests that do not parse.
func Handle[T any, P Message[T]](mux Mux, method uint8, handler func(from peer.ID, request P, respond Responder)) {
	mux.Handle(method, func(from peer.ID, body []byte, reply func([]byte)) {
		request, err := Decode[T, P](body)
		if err != nil {
			Responder(reply).Refuse(err)
			return
		}
		handler(from, request, reply)
	})
}
