// Package version tells which build is running.
package version

import "runtime/debug"

// String is the module's tag or pseudo-version, which the go command stamps in.
// It is "(devel)" for a build from a copy of the source without its history.
func String() string {
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" {
		return info.Main.Version
	}
	return "(devel)"
}
