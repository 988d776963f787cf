// Package proptest makes property tests repeatable. Only tests import it.
package proptest

import (
	"flag"
	"log"
	"testing"

	_ "pgregory.net/rapid" // defines the flags
)

// Main is a TestMain that fixes rapid's seed, and limits the time that it spends
// on shrinking a failure. The flags -rapid.seed and -rapid.shrinktime override both.
func Main(m *testing.M) {
	for name, value := range map[string]string{"rapid.seed": "1", "rapid.shrinktime": "2s"} {
		if err := flag.Set(name, value); err != nil {
			log.Fatal(err)
		}
	}
	m.Run()
}
