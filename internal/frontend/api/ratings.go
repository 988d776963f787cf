package api

import (
	"encoding/json"
	"io"
	"time"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/frontend/ratingfile"
	"github.com/powerring/powerring/trust"
)

const ratingsExample = `{"ratings": [{"subject": "bob", "value": 5}]}`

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

func bodiesOf(ratings []trust.Rating) []ratingBody {
	bodies := make([]ratingBody, len(ratings))
	for i, r := range ratings {
		bodies[i] = ratingBody{Rater: r.Rater, Subject: r.Subject, Value: &ratings[i].Value, Ref: r.Ref}
		if !r.Time.IsZero() {
			bodies[i].Time = timeText(r.Time.UTC().Format(time.RFC3339Nano))
		}
	}
	return bodies
}

func encodeRatings(ratings []trust.Rating) ([]byte, error) {
	return json.Marshal(ratingsBody{bodiesOf(ratings)})
}

func decodeRatings(r io.Reader) ([]trust.Rating, error) {
	var body ratingsBody
	if err := decodeBody(r, &body, ratingsExample); err != nil {
		return nil, err
	}
	if body.Ratings == nil {
		return nil, errkind.Invalid(`the body has no "ratings": send JSON like %s`, ratingsExample)
	}
	return ratingsOf(body.Ratings)
}

func ratingsOf(bodies []ratingBody) (_ []trust.Rating, err error) {
	ratings := make([]trust.Rating, len(bodies))
	for i, r := range bodies {
		if r.Value == nil {
			return nil, errkind.Invalid("rating %d has no value: give a number, or 0 to withdraw a rating", i+1)
		}
		ratings[i] = trust.Rating{Rater: r.Rater, Subject: r.Subject, Value: *r.Value, Ref: r.Ref}
		if r.Time == "" {
			continue
		}
		if ratings[i].Time, err = ratingfile.ParseTime(string(r.Time)); err != nil {
			return nil, errkind.Invalid("rating %d: %w", i+1, err)
		}
	}
	return ratings, nil
}
