package ratingfile

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
)

// firstMilliseconds is in 1973 as Unix milliseconds, and in 5138 as seconds.
const firstMilliseconds = 1e11

var timeLayouts = []string{
	time.RFC3339, "2006-01-02 15:04:05Z07:00", "2006-01-02T15:04:05", time.DateTime,
	"2006-01-02T15:04", "2006-01-02 15:04", time.DateOnly,
}

// ParseValue reads a decimal number. One that is too large comes back infinite,
// for the check of limits to refuse.
func ParseValue(text string) (float64, error) {
	text = strings.TrimSpace(text)
	plain := strings.Replace(text, "−", "-", 1)
	value, err := strconv.ParseFloat(plain, 64)
	if err != nil && !errors.Is(err, strconv.ErrRange) || strings.Trim(plain, "0123456789+-.eE") != "" {
		return 0, fmt.Errorf("value %.40q is not a number: write it like 5, -1 or 0.8", text)
	}
	if digits, _, _ := strings.Cut(strings.ToLower(plain), "e"); value == 0 && strings.ContainsAny(digits, "123456789") {
		return 0, fmt.Errorf("value %.40q is too small to tell from 0, which withdraws a rating: scale the values up", text)
	}
	return value, nil
}

// ParseTime reads Unix seconds or milliseconds, or ISO 8601, which is UTC unless
// it names a zone.
func ParseTime(text string) (time.Time, error) {
	if number, err := ParseValue(text); err == nil && math.Abs(number) < 1000*firstMilliseconds {
		return unixTime(text, number), nil
	}
	for _, layout := range timeLayouts {
		if t, err := time.Parse(layout, text); err == nil && !t.IsZero() {
			return t, nil
		}
	}
	return time.Time{}, fmt.Errorf("time %.40q cannot be read: use Unix seconds or milliseconds, or a form like 2025-01-31 or 2025-01-31T12:00:00Z", text)
}

func unixTime(text string, number float64) time.Time {
	if math.Abs(number) >= firstMilliseconds {
		return time.UnixMicro(int64(number * 1000))
	}
	// A float holds today's seconds only to a fifth of a microsecond.
	if exact, err := time.ParseDuration(text + "s"); err == nil {
		return time.Unix(0, int64(exact))
	}
	seconds, fraction := math.Modf(number)
	return time.Unix(int64(seconds), int64(fraction*1e9))
}
