//go:build linux

package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

const bytesPerMB = 1e6

// usage is what a whole process took.
type usage struct {
	took   time.Duration
	peakMB float64
}

func (u usage) String() string { return fmt.Sprintf("%s, %.0f MB", seconds(u.took), u.peakMB) }

func (b *bench) command(words ...string) *exec.Cmd {
	cmd := exec.CommandContext(b.ctx, words[0], words[1:]...)
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	return cmd
}

// runFor runs a command that prints JSON. Its peak counts from the size of this
// process, which therefore leaves large files to others.
func runFor[T any](b *bench, words ...string) (printed T, u usage, err error) {
	var output, complaints bytes.Buffer
	cmd := b.command(words...)
	cmd.Stdout, cmd.Stderr = &output, &complaints
	if u.took, err = timed(cmd.Run); err != nil {
		return printed, u, fmt.Errorf("%.80s: %w: %s", strings.Join(words, " "), err, complaints.Bytes())
	}
	u.peakMB = float64(cmd.ProcessState.SysUsage().(*syscall.Rusage).Maxrss) * 1024 / bytesPerMB
	return printed, u, json.Unmarshal(output.Bytes(), &printed)
}

// memoryMB reads a field of a running process's status, such as VmRSS.
func memoryMB(pid int, field string) (float64, error) {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	if err != nil {
		return 0, err
	}
	var kiB float64
	_, value, _ := strings.Cut(string(status), field+":")
	_, err = fmt.Sscan(value, &kiB)
	return kiB * 1024 / bytesPerMB, err
}

// cpuTime is what a running process has used so far.
func cpuTime(pid int) (time.Duration, error) {
	const processClock = 2 // as clock_getcpuclockid(3) encodes it
	var t unix.Timespec
	err := unix.ClockGettime(int32(^pid<<3|processClock), &t)
	return time.Duration(t.Nano()), err
}
