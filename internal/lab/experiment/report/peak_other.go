//go:build !unix

package main

import "os"

// peakGiB is not known here, so a limit on memory shows as missed.
func peakGiB(*os.ProcessState) float64 { return -1 }
