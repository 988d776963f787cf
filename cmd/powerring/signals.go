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

// outliveClosedPipes is for commands that have peers to stop in good order.
func outliveClosedPipes() { signal.Ignore(syscall.SIGPIPE) }
