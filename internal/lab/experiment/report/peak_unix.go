//go:build unix

package main

import (
	"os"
	"runtime"
	"syscall"
)

func peakGiB(state *os.ProcessState) float64 {
	peak := float64(state.SysUsage().(*syscall.Rusage).Maxrss)
	if runtime.GOOS == "darwin" {
		return peak / (1 << 30) // in bytes there, and in KiB elsewhere
	}
	return peak / (1 << 20)
}
