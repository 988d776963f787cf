package attribute

import (
	"cmp"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/powerring/powerring/chordadapter"
	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/services/aggregate"
	"github.com/powerring/powerring/internal/transport/pb"
	"github.com/powerring/powerring/internal/transport/wire"
)

const (
	// DefaultK is how many peers the function top lists, unless a query says otherwise.
	DefaultK = 16
	maxK     = 10_000
)

// Functions lists the aggregate functions. Of the percentiles it has only the usual ones.
var Functions = []string{"sum", "count", "min", "max", "avg", "distinct", "top", "median", "p95", "p99"}

var percentile = regexp.MustCompile(`^p\d{1,3}(\.\d{1,9})?$`)

// Query is a function of the values that peers publish under a name.
type Query struct {
	Function, Name string
	K              int
}

// Figure is a function's value.
type Figure struct {
	// Value is nil if the function is undefined for no values, as the average is.
	Value     *float64
	Estimated bool
	// Top is set by top, min and max.
	Top []Holder
}

// Holder is a peer and its value.
type Holder struct {
	ID    peer.ID
	Value float64
}

// Answer is a figure, with the number of peers that contributed to it.
type Answer struct {
	Figure
	Peers    int
	Complete bool
}

// plan is how to ask for a function, and how to read the merged value that the root returns.
type plan struct {
	query aggregate.Query
	read  func(merged []byte, peers int) (Figure, error)
}

// Key is the rendezvous key of an attribute's tree.
func Key(name string) chordadapter.Key { return chordadapter.KeyOf("attribute/" + name) }

// Check says what is wrong with a query.
func (q Query) Check() error {
	_, err := q.plan()
	return err
}

func (q Query) plan() (p plan, _ error) {
	name, err := cleanName(q.Name)
	arg := &pb.AttributeQuery{Name: name}
	r := sums
	switch function := strings.ToLower(q.Function); function {
	case "sum":
		p.read = func(sum []byte, _ int) (Figure, error) { return readSum(sum, 1) }
	case "avg":
		p.read = readSum
	case "count":
		p.read = func(_ []byte, peers int) (Figure, error) { return Figure{Value: new(float64(peers))}, nil }
	case "distinct":
		r = distinctValues
		p.read = readDistinct
	case "min", "max", "top":
		arg.K = 1
		arg.Lowest = function == "min"
		if function == "top" {
			arg.K = uint32(cmp.Or(q.K, DefaultK))
		}
		r = holders
		p.read = func(best []byte, _ int) (Figure, error) { return readHolders(arg, best) }
	default:
		percent, wrong := parsePercentile(function)
		r = histograms
		err = cmp.Or(wrong, err)
		p.read = func(histogram []byte, _ int) (Figure, error) { return readPercentile(histogram, percent) }
	}
	if err == nil && q.K != 0 {
		err = CheckK(q.K)
	}
	p.query = aggregate.Query{Reducer: r.name, Arg: wire.Encode(arg), Key: Key(name)}
	return p, err
}

// CheckK refuses a number of peers to list that is outside the limits.
func CheckK(k int) error {
	if k < 1 || k > maxK {
		return errkind.Invalid("k is %d: use 1 to %d", k, maxK)
	}
	return nil
}

func parsePercentile(function string) (float64, error) {
	if function == "median" {
		return 50, nil
	}
	if percent, _ := strconv.ParseFloat(strings.TrimPrefix(function, "p"), 64); percentile.MatchString(function) && percent <= 100 {
		return percent, nil
	}
	return 0, errkind.Invalid("there is no function %.40q: use sum, count, min, max, avg, distinct, top, median, or a percentile from p0 to p100, such as p95", function)
}

func (p plan) answer(result aggregate.Result, err error) (Answer, error) {
	if err != nil {
		return Answer{}, err
	}
	figure, err := p.read(result.Value(), result.Answered)
	if err != nil {
		return Answer{}, fmt.Errorf("the tree of root %s gave a malformed result: %w", result.Root, err)
	}
	return Answer{figure, result.Answered, result.Complete()}, nil
}

// Ask aggregates once.
func (a *Attributes) Ask(query Query, timeout time.Duration, done func(Answer, error)) (cancel func()) {
	p, err := query.plan()
	if err != nil {
		return a.env.After(0, func() { done(Answer{}, err) })
	}
	return a.aggregator.Ask(p.query, timeout, func(result aggregate.Result, err error) { done(p.answer(result, err)) })
}

// Watch aggregates once a period, until stop is called.
func (a *Attributes) Watch(query Query, period time.Duration, each func(Answer)) (stop func(), _ error) {
	p, err := query.plan()
	if err != nil {
		return nil, err
	}
	return a.aggregator.Watch(p.query, period, func(result aggregate.Result, err error) {
		answer, _ := p.answer(result, err) // on an error, the answer is marked as not complete
		each(answer)
	})
}
