package ratingfile

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

var minuses = strings.NewReplacer("−", "-", "–", "-", "‐", "-", "‑", "-", "－", "-")

// ParseValue reads a decimal number. One that is too large comes back infinite,
// for the check of limits to refuse.
func ParseValue(text string) (float64, error) {
	text = strings.TrimSpace(text)
	plain := text
	if !onlyOf(plain, numerals) {
		plain = minuses.Replace(text)
	}
	value, err := strconv.ParseFloat(plain, 64)
	if err != nil && !errors.Is(err, strconv.ErrRange) || !onlyOf(plain, numerals) {
		return 0, fmt.Errorf("value %.40q is not a number: write it like 5, -1 or 0.8", text)
	}
	if value != 0 {
		return value, nil
	}
	if mantissa, _, _ := strings.Cut(strings.ToLower(plain), "e"); strings.ContainsAny(mantissa, "123456789") {
		return 0, fmt.Errorf("value %.40q is too small to tell from 0: scale the values up", text)
	}
	return value, nil
}

// wholeNumber is a short cut for the usual value or time. A float holds any that it gives.
func wholeNumber(text string) (n int64, ok bool) {
	unsigned := strings.TrimPrefix(text, "-")
	for i := range len(unsigned) {
		digit := unsigned[i] - '0'
		if digit > 9 {
			return 0, false
		}
		n = 10*n + int64(digit)
	}
	if len(unsigned) < len(text) {
		n = -n
	}
	return n, unsigned != "" && len(unsigned) <= 15
}

const digits, numerals = "0123456789", digits + "+-.eE"

func onlyOf(text, set string) bool { return strings.Trim(text, set) == "" }

func newDecimals(flag string, report *Report) (convention, error) {
	c := convention{flag: "decimal", choices: [2]string{"point", "comma"}, meanings: [2]string{"a decimal point", "a decimal comma"}, report: report}
	var err error
	c.chosen, err = choose(c.flag, strings.NewReplacer(".", "point", ",", "comma").Replace(flag), c.choices[:]...)
	return c, err
}

// The groups are the sign, the whole part, the fraction, and an exponent or per cent.
var numberForms = [2]*regexp.Regexp{numberForm(`\.`, ","), numberForm(",", ".")}

func numberForm(decimal, grouping string) *regexp.Regexp {
	return regexp.MustCompile(`^([+-]?)([1-9]\d{0,2}(?:[` + grouping + ` '’\x{a0}\x{202f}]\d{3})+|\d*)(?:` + decimal + `(\d*))?([eE][+-]?\d+|[ \x{a0}]?%)?$`)
}

// readNumber reads a cell with a decimal point and with a decimal comma, and with
// the other between thousands.
func readNumber(text string) (r readings[float64], err error) {
	r.usual = absent
	if !strings.Contains(text, ",") {
		r.usual, r.plain = 0, true
	}
	r.value[0], err = ParseValue(text)
	if point := strings.IndexByte(text, '.'); err == nil && (point < 0 || len(text)-point != len(".000")) {
		r.value[1], r.valid = r.value[0], [2]bool{true, point < 0}
		return r, nil
	}
	for i, form := range numberForms {
		parts := form.FindStringSubmatch(minuses.Replace(text))
		if parts == nil {
			continue
		}
		if strings.HasSuffix(parts[4], "%") {
			parts[4] = "e-2"
		}
		whole := strings.Join(strings.FieldsFunc(parts[2], func(r rune) bool { return r < '0' || r > '9' }), "")
		value, failed := ParseValue(parts[1] + whole + "." + parts[3] + parts[4])
		if r.value[i], r.valid[i] = value, failed == nil; failed == nil {
			err = nil
		}
	}
	return r, err
}

func isNumber(cell string) bool {
	_, err := readNumber(cell)
	return err == nil
}
