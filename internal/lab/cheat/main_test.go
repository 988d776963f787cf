package cheat_test

import (
	"runtime/debug"
	"testing"

	logging "github.com/ipfs/go-log/v2"
)

// TestMain spends memory on speed, as simulations are mostly garbage. It also silences what cheats make peers log.
func TestMain(m *testing.M) {
	debug.SetGCPercent(400)
	logging.SetAllLoggers(logging.LevelFatal)
	m.Run()
}
