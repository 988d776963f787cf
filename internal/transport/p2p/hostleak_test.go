package p2p

import (
	"runtime"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
)

// cachedLayouts counts the objects that reflect has made to describe calls. It keeps them for ever.
func cachedLayouts() (objects int64) {
	runtime.GC() // which brings the profile up to date
	var records []runtime.MemProfileRecord
	n, ok := runtime.MemProfile(nil, true)
	for !ok {
		records = make([]runtime.MemProfileRecord, 2*n)
		n, ok = runtime.MemProfile(records, true)
	}
	for _, record := range records[:n] {
		if slices.ContainsFunc(record.Stack(), func(pc uintptr) bool { return runtime.FuncForPC(pc).Name() == "reflect.funcLayout" }) {
			objects += record.InUseObjects()
		}
	}
	return objects
}

func TestAClosedHostLeavesNoTypesBehind(t *testing.T) {
	newPeer(t, 0, anyTCP).kill(t) // the first makes the types that all share
	defer func(rate int) { runtime.MemProfileRate = rate }(runtime.MemProfileRate)
	runtime.MemProfileRate = 1
	before := cachedLayouts()
	newPeer(t, 0, anyTCP).kill(t)
	require.Equal(t, before, cachedLayouts())
}
