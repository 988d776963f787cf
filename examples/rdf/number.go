package main

import (
	"fmt"
	"math/big"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// These admit every double, but not a 1e999999999, whose exact value would fill the memory.
const (
	maxNumberLength = 400
	maxExponent     = 400
)

var (
	numberLimits = fmt.Sprintf("at most %d characters and an exponent within ±%d", maxNumberLength, maxExponent)

	integerForm = regexp.MustCompile(`^[+-]?[0-9]+$`)
	decimalForm = regexp.MustCompile(`^[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)$`)
	doubleForm  = regexp.MustCompile(`^[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE]([+-]?[0-9]+))?$`)
	filterForm  = regexp.MustCompile(`^\s*([<>=!]+)\s*(\S+)\s*$`)

	numericTypes = map[string]*regexp.Regexp{
		"double": doubleForm, "float": doubleForm, "decimal": decimalForm, "integer": integerForm,
		"long": integerForm, "int": integerForm, "short": integerForm, "byte": integerForm,
		"unsignedLong": integerForm, "unsignedInt": integerForm, "unsignedShort": integerForm, "unsignedByte": integerForm,
		"positiveInteger": integerForm, "nonPositiveInteger": integerForm,
		"negativeInteger": integerForm, "nonNegativeInteger": integerForm,
	}

	// comparisons lists the results of Cmp that each operator accepts.
	comparisons = map[string][]int{"<": {-1}, "<=": {-1, 0}, "=": {0}, "==": {0}, "!=": {-1, 1}, ">=": {0, 1}, ">": {1}}
)

// number returns the value of a numeric literal, if it is finite and within the limits.
func (t term) number() (*big.Rat, bool) {
	text, datatype, _ := strings.Cut(strings.TrimPrefix(string(t), `"`), `"^^<`+xsd)
	form, numeric := numericTypes[strings.TrimSuffix(datatype, ">")]
	if !numeric || !form.MatchString(text) {
		return nil, false
	}
	return parseNumber(text)
}

func parseNumber(text string) (*big.Rat, bool) {
	match := doubleForm.FindStringSubmatch(text)
	if match == nil || len(text) > maxNumberLength {
		return nil, false
	}
	if written := match[1]; written != "" {
		if exponent, err := strconv.Atoi(written); err != nil || exponent < -maxExponent || exponent > maxExponent {
			return nil, false
		}
	}
	return new(big.Rat).SetString(text)
}

// formatNumber is exact if the decimals end, as a sum's do, and otherwise gives 16 significant digits.
func formatNumber(x *big.Rat) string {
	if decimals, exact := x.FloatPrec(); exact {
		return x.FloatString(decimals)
	}
	return new(big.Float).SetPrec(128).SetRat(x).Text('g', 16)
}

// filter is a comparison with a constant, such as "> 66".
type filter struct {
	accepted []int
	bound    *big.Rat
}

func parseFilter(text string) (filter, error) {
	if match := filterForm.FindStringSubmatch(text); match != nil {
		accepted, known := comparisons[match[1]]
		if bound, ok := parseNumber(match[2]); ok && known {
			return filter{accepted, bound}, nil
		}
	}
	return filter{}, fmt.Errorf("write one of < <= = != >= > and a number of %s, in quotes, such as '> 66.5'", numberLimits)
}

func (f filter) rejects(x *big.Rat) bool { return !slices.Contains(f.accepted, x.Cmp(f.bound)) }
