package api

import (
	"context"
	"errors"
	"net/http"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/peer"
)

var (
	errUnauthorized = errors.New("the token is missing or wrong: send the header `Authorization: Bearer TOKEN`, with the contents of the file `token` in the peer's folder")
	errMethod       = errors.New("wrong method")
	errTooLarge     = errkind.Invalid("the body is larger than the limit of 16 MiB: send its content in several requests")
	errStalled      = errkind.Timeout("the body did not arrive in time: send all of it within the request's timeout, and within a minute")
)

type errorBody struct {
	Error string `json:"error"`
}

// statuses carries the kind of an error across HTTP, both ways. An error of several kinds gets the first.
var statuses = []struct {
	kind   error
	status int
}{
	{errUnauthorized, http.StatusUnauthorized},
	{errMethod, http.StatusMethodNotAllowed},
	{errTooLarge, http.StatusRequestEntityTooLarge},
	{peer.ErrUndelivered, http.StatusBadGateway},
	{peer.ErrClient, http.StatusMisdirectedRequest},
	{peer.ErrNotAllowed, http.StatusForbidden},
	{peer.ErrInvalid, http.StatusBadRequest},
	{peer.ErrNotFound, http.StatusNotFound},
	{peer.ErrFull, http.StatusInsufficientStorage},
	{peer.ErrBusy, http.StatusTooManyRequests},
	{peer.ErrBehind, http.StatusGone},
	{peer.ErrUnavailable, http.StatusConflict},
	{peer.ErrClosed, http.StatusServiceUnavailable},
	{context.DeadlineExceeded, http.StatusGatewayTimeout},
}

func statusOf(err error) int {
	for _, s := range statuses {
		if errors.Is(err, s.kind) {
			return s.status
		}
	}
	return http.StatusInternalServerError
}

func errorOf(status int, text string) error {
	for _, s := range statuses {
		if s.status == status {
			return errkind.Mark(s.kind, errors.New(text))
		}
	}
	return errors.New(text)
}
