package chaos

import (
	"runtime/debug"
	"testing"
)

// TestMain spends memory on speed, as simulations are mostly garbage.
func TestMain(m *testing.M) {
	debug.SetGCPercent(400)
	m.Run()
}
