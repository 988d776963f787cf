package main

import (
	"context"
	"os"
	"os/signal"
	"syscall"
)

func interruptible(ctx context.Context) (context.Context, context.CancelFunc) {
	return signal.NotifyContext(ctx, os.Interrupt, syscall.SIGTERM)
}

// untilStopped is interruptible for commands that have peers to stop in good order. They outlive
// a closed pipe, and also stop when their terminal hangs up.
func untilStopped(ctx context.Context) (context.Context, context.CancelFunc) {
	signal.Ignore(syscall.SIGPIPE)
	// Under nohup the signal is ignored, and asking for it would undo that.
	if !signal.Ignored(syscall.SIGHUP) {
		// Never released: a closing terminal can send two, and the second must not cut the handover short.
		ctx, _ = signal.NotifyContext(ctx, syscall.SIGHUP)
	}
	return interruptible(ctx)
}
