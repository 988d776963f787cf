package main

import (
	"errors"
	"math"

	"github.com/dustin/go-humanize"
)

// size is a flag that takes a number of bytes, such as 500MB or 2GiB.
type size int64

func (*size) Type() string { return "size" }

func (s *size) String() string {
	if *s == 0 {
		return "0"
	}
	return humanize.IBytes(uint64(*s))
}

func (s *size) Set(text string) error {
	bytes, err := humanize.ParseBytes(text)
	if err != nil {
		return errors.New("write a size like 500MB or 2GiB, up to 1PiB")
	}
	*s = size(min(bytes, math.MaxInt64))
	return nil
}
