package proof

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"strconv"

	"github.com/go-json-experiment/json"

	"github.com/powerring/powerring/trust"
)

const (
	// MaxJSONBytes is the most that [VerifyJSON] reads.
	MaxJSONBytes = 2 << 20
	// sumTolerance allows for the rounding of an explanation's parts.
	sumTolerance = 1e-9
)

// claim is what `powerring score --proof --json` prints.
type claim struct {
	trust.Entry
	NoScore     bool               `json:"no_score"`
	Epoch       uint64             `json:"epoch"`
	Complete    bool               `json:"complete"`
	Explanation *trust.Explanation `json:"explanation"`
	Proof       []byte             `json:"proof"`
}

// VerifyJSON is [Verify] for what `powerring score --proof --json` or the HTTP API gave. It fails unless every
// figure beside the proof is exactly the signed one. It refuses unknown and repeated fields, which
// another reader could take for figures.
//
// An explanation is not signed. It must add up to the score, and is then listed in NotCovered.
func VerifyJSON(data []byte, policy Policy) (Statement, error) {
	c, err := parseClaim(data)
	if err != nil {
		return Statement{}, fmt.Errorf("%w: give exactly what `powerring score NAME --proof --json` printed", err)
	}
	s, err := Verify(c.Proof, c.Subject, policy)
	if err == nil {
		err = c.compare(s)
	}
	if err != nil {
		return Statement{}, err
	}
	if c.Explanation != nil {
		s.NotCovered = append(s.NotCovered, "explanation")
	}
	return s, nil
}

func parseClaim(data []byte) (c claim, _ error) {
	switch {
	case len(data) > MaxJSONBytes:
		return c, errors.New("it is larger than the limit of 2 MiB")
	case !bytes.HasPrefix(bytes.TrimSpace(data), []byte("{")):
		return c, errors.New("it is not a JSON object")
	}
	err := json.Unmarshal(data, &c, json.RejectUnknownMembers(true))
	wrong, _ := errors.AsType[*json.SemanticError](err)
	switch {
	case wrong != nil && errors.Is(err, json.ErrUnknownName):
		return c, fmt.Errorf("no proof covers its field %.80q", wrong.JSONPointer.LastToken())
	case wrong != nil:
		return c, fmt.Errorf("its field %.80q has the wrong form", wrong.JSONPointer.LastToken())
	case err != nil:
		return c, fmt.Errorf("it is not one well-formed JSON value (%w)", err)
	case c.Addrs != nil:
		return c, errors.New(`no proof covers its field "addrs"`)
	case c.Client:
		return c, errors.New(`no proof covers its field "client"`)
	case len(c.Proof) == 0:
		return c, errors.New("it has no proof")
	case c.Subject == "":
		return c, errors.New("it names no subject")
	}
	return c, nil
}

func (c claim) compare(s Statement) error {
	// An explanation that lacks some raters makes the answer partial, although its epoch is not.
	complete := s.Complete && (c.Complete || c.Explanation == nil)
	for _, f := range []struct{ name, claimed, signed string }{
		{"subject", strconv.Quote(c.Subject), strconv.Quote(s.Subject)},
		{"no_score", strconv.FormatBool(c.NoScore), strconv.FormatBool(s.NoScore)},
		{"rank", strconv.Itoa(c.Rank), strconv.Itoa(s.Rank)},
		{"score", exactly(&c.Score), exactly(&s.Score)},
		{"trust", exactly(&c.Trust), exactly(&s.Trust)},
		{"approval", exactly(c.Approval), exactly(s.Approval)},
		{"power", strconv.FormatBool(c.Power), strconv.FormatBool(s.Power)},
		{"epoch", strconv.FormatUint(c.Epoch, 10), strconv.FormatUint(s.Epoch, 10)},
		{"complete", strconv.FormatBool(c.Complete), strconv.FormatBool(complete)},
	} {
		if f.claimed != f.signed {
			return fmt.Errorf("it gives %s as %s, but the scorers signed %s: do not rely on it", f.name, f.claimed, f.signed)
		}
	}
	if x := c.Explanation; x != nil {
		sum := x.Seed + x.Rest
		for _, rater := range x.Raters {
			sum += rater.Amount
		}
		if math.Abs(sum-s.Score) > sumTolerance {
			return fmt.Errorf("its explanation adds up to %v, but the scorers signed the score %v: do not rely on it", sum, s.Score)
		}
	}
	return nil
}

// exactly gives different texts for different numbers.
func exactly(x *float64) string {
	if x == nil {
		return "null"
	}
	return strconv.FormatFloat(*x, 'g', -1, 64)
}
