package api

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"time"
	"unicode/utf8"

	"github.com/powerring/powerring/internal/fault"
	"github.com/powerring/powerring/internal/ratingfile"
	"github.com/powerring/powerring/trust"
)

const (
	maxBodyBytes = 16 << 20
	bodyExample  = `{"ratings": [{"subject": "bob", "value": 5}]}`
)

type ratingsBody struct {
	Ratings []ratingBody `json:"ratings"`
}

type ratingBody struct {
	Rater   string   `json:"rater,omitempty"`
	Subject string   `json:"subject"`
	Value   *float64 `json:"value"`
	Time    timeText `json:"time,omitempty"`
	Ref     string   `json:"ref,omitempty"`
}

// timeText is a time as a JSON string or number.
type timeText string

func (t *timeText) UnmarshalJSON(data []byte) error {
	if data[0] == '"' || data[0] == 'n' {
		return json.Unmarshal(data, (*string)(t))
	}
	*t = timeText(data)
	return nil
}

func encodeRatings(ratings []trust.Rating) ([]byte, error) {
	body := ratingsBody{make([]ratingBody, len(ratings))}
	for i, r := range ratings {
		body.Ratings[i] = ratingBody{Rater: r.Rater, Subject: r.Subject, Value: &ratings[i].Value, Ref: r.Ref}
		if !r.Time.IsZero() {
			body.Ratings[i].Time = timeText(r.Time.UTC().Format(time.RFC3339Nano))
		}
	}
	return json.Marshal(body)
}

func decodeRatings(r io.Reader) ([]trust.Rating, error) {
	data, err := io.ReadAll(r)
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		return nil, errTooLarge
	}
	var body ratingsBody
	if err == nil {
		err = decodeStrictly(data, &body)
	}
	if err != nil {
		return nil, fault.Invalid("the body cannot be read (%w): send JSON like %s", err, bodyExample)
	}
	ratings := make([]trust.Rating, len(body.Ratings))
	for i, r := range body.Ratings {
		if r.Value == nil {
			return nil, fault.Invalid("rating %d has no value: give a number, or 0 to withdraw a rating", i+1)
		}
		ratings[i] = trust.Rating{Rater: r.Rater, Subject: r.Subject, Value: *r.Value, Ref: r.Ref}
		if r.Time == "" {
			continue
		}
		if ratings[i].Time, err = ratingfile.ParseTime(string(r.Time)); err != nil {
			return nil, fault.Invalid("rating %d: %w", i+1, err)
		}
	}
	return ratings, nil
}

// decodeStrictly refuses what the standard decoder would pass over in silence:
// a misspelt "rater" must not turn a rating into the peer's own.
func decodeStrictly(data []byte, body *ratingsBody) error {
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
	case !utf8.Valid(data):
		return errors.New("it is not UTF-8")
	case body.Ratings == nil:
		return errors.New(`it has no "ratings"`)
	}
	return nil
}
