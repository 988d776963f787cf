package api

import (
	"errors"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/powerring/powerring/internal/base/errkind"
	"github.com/powerring/powerring/internal/scoring/epoch"
	"github.com/powerring/powerring/trust"
)

// What travels in a request's URL.

func readK(params url.Values, k *int) (err error) {
	if !params.Has("k") {
		return nil
	}
	if *k, err = strconv.Atoi(params.Get("k")); err != nil {
		return errkind.Invalid("k is %.40q: use a whole number", params.Get("k"))
	}
	return epoch.CheckK(*k)
}

func readCopies(params url.Values, copies *int) (err error) {
	if !params.Has("copies") {
		return nil
	}
	if *copies, err = strconv.Atoi(params.Get("copies")); err != nil || *copies < 1 {
		return errkind.Invalid("copies is %.40q: use a whole number from 1 to the network's replicas", params.Get("copies"))
	}
	return nil
}

// readFlag takes a bare name for true.
func readFlag(params url.Values, name string, flag *bool) (err error) {
	if *flag = params.Has(name); params.Get(name) == "" {
		return nil
	}
	if *flag, err = strconv.ParseBool(params.Get(name)); err != nil {
		return errkind.Invalid("%s is %.40q: use true or false", name, params.Get(name))
	}
	return nil
}

// readNumber leaves the number nil if the parameter is absent.
func readNumber(params url.Values, name string, number **float64) error {
	if !params.Has(name) {
		return nil
	}
	value, err := strconv.ParseFloat(params.Get(name), 64)
	if err != nil && !errors.Is(err, strconv.ErrRange) {
		return errkind.Invalid("%s is %.40q: use a number, such as -5 or 0.25, and write a plus sign as %%2B", name, params.Get(name))
	}
	*number = &value
	return nil
}

func readDuration(params url.Values, name string, d *time.Duration) (err error) {
	if !params.Has(name) {
		return nil
	}
	if *d, err = time.ParseDuration(params.Get(name)); err != nil || *d <= 0 {
		return errkind.Invalid("%s %.40q is not a duration above zero: write it like 500ms, 30s or 5m", name, params.Get(name))
	}
	return nil
}

// escapeName also escapes dots, which would be cleaned out of a path if they stood alone.
func escapeName(name string) string { return strings.ReplaceAll(url.PathEscape(name), ".", "%2E") }

// pathName is the name in a path, as the peer has it.
func pathName(r *http.Request) string {
	name, _ := trust.CleanName(r.PathValue("name")) // the peer says what is wrong with it
	return name
}
