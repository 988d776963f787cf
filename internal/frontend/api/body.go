package api

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"

	"github.com/powerring/powerring/internal/base/errkind"
)

const maxBodyBytes = 16 << 20

func decodeBody[T any](r io.Reader, body *T, example string) error {
	data, err := io.ReadAll(r)
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		return errTooLarge
	}
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return errStalled
	}
	if err == nil {
		err = decodeStrictly(data, body)
	}
	if err != nil {
		return errkind.Invalid("the body cannot be read (%w): send JSON like %s", err, example)
	}
	return nil
}

// decodeStrictly refuses what the standard decoder would pass over in silence:
// a misspelt "rater" must not turn a rating into the peer's own.
func decodeStrictly[T any](data []byte, body *T) error {
	if err := checkJSON(data); err != nil {
		return err
	}
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.DisallowUnknownFields()
	err := decoder.Decode(body)
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		return fmt.Errorf("%s cannot be a JSON %.40s", cmp.Or(wrong.Field, "it"), wrong.Value)
	}
	switch {
	case err != nil:
		return err
	case len(bytes.TrimSpace(data[decoder.InputOffset():])) > 0:
		return errors.New("more follows its first value")
	}
	return nil
}
