package loop

import "time"

// Backoff is the pause before a retry. It is first when there has been no retry
// yet, and doubles with each one up to the limit.
func Backoff(first, limit time.Duration, retries int) time.Duration {
	retries = max(retries, 0)
	if first > limit>>retries {
		return limit
	}
	return first << retries
}

// Jitter spreads d by a quarter either way, so that peers do not act in step.
func Jitter(d time.Duration, random uint64) time.Duration {
	return d - d/4 + time.Duration(random%uint64(d/2+1))
}
