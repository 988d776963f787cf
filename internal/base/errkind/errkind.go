// Package errkind sorts errors into the kinds that callers tell apart, from the
// Go API through HTTP statuses to exit codes.
package errkind

import (
	"context"
	"errors"
	"fmt"
)

// The kinds.
var (
	ErrInvalid     = errors.New("invalid input")
	ErrNotAllowed  = errors.New("not allowed")
	ErrFull        = errors.New("no room")
	ErrNotFound    = errors.New("not found")
	ErrBusy        = errors.New("too much at once")
	ErrUnavailable = errors.New("too few peers")
	ErrUndelivered = errors.New("kept for later delivery")
	ErrClient      = errors.New("only members can")
)

type kinded struct {
	error
	kind error
}

func (k kinded) Unwrap() []error { return []error{k.error, k.kind} }

// Mark gives err a kind for errors.Is, without changing its text. It leaves
// nil as it is.
func Mark(kind, err error) error {
	if err == nil {
		return nil
	}
	return kinded{err, kind}
}

// Timeout formats an error of the kind context.DeadlineExceeded.
func Timeout(format string, args ...any) error {
	return Mark(context.DeadlineExceeded, fmt.Errorf(format, args...))
}

// Invalid formats an error of the kind ErrInvalid.
func Invalid(format string, args ...any) error {
	return Mark(ErrInvalid, fmt.Errorf(format, args...))
}
