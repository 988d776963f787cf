package role

import (
	"time"

	"github.com/powerring/powerring/internal/transport/loop"
)

const (
	// checkPeriod is the time between routine checks. It grows to maxCheckPeriod for a peer that has long been a client.
	checkPeriod, maxCheckPeriod = 20 * time.Second, 5 * time.Minute
	// recheckPeriod is the time between checks while they speak against the role.
	recheckPeriod = 2 * time.Second
	// probation is for how long they must, without exception, before it changes. For
	// stepping up it doubles each time that the peer has had to step down, up to maxProbation.
	probation, maxProbation = 10 * time.Second, 30 * time.Minute
	// forgiveAfter is the time as a member after which earlier steps down are forgotten.
	forgiveAfter = time.Hour
	// maxUnclear checks in a row with no verdict end a doubt.
	maxUnclear = 3
)

// evidence decides from the checks when a role changes. It sends nothing and has no clock.
type evidence struct {
	member bool
	// began is when the peer took its role, and doubted since when the checks have spoken against it, or zero.
	began, doubted time.Time
	unclear        int
	stepDowns      int
	// trusting is set for a client's first check after a restart, which may have been made to mend its address.
	trusting bool
}

// take starts a role.
func (e *evidence) take(member bool, now time.Time) {
	stepDowns := e.stepDowns
	if e.member && !member {
		if now.Sub(e.began) > forgiveAfter {
			stepDowns = 0
		}
		stepDowns++
	}
	*e = evidence{member: member, began: now, stepDowns: stepDowns}
}

func (e *evidence) inDoubt() bool { return !e.doubted.IsZero() }

// thorough reports whether the next check asks several members. A routine one asks one, and can only raise a doubt.
func (e *evidence) thorough() bool { return e.inDoubt() || e.trusting }

// weigh takes a check's verdict, and reports whether the role is to change.
func (e *evidence) weigh(verdict answer, now time.Time) bool {
	trusting := e.trusting
	e.trusting = false
	if verdict == silent {
		e.unclear++
	} else {
		e.unclear = 0
	}
	switch {
	case verdict == silent && e.unclear < maxUnclear:
	case verdict == silent || (verdict == reached) == e.member:
		e.doubted = time.Time{}
	case trusting:
		return true
	case !e.inDoubt():
		e.doubted = now
	default:
		return now.Sub(e.doubted) >= e.probation()
	}
	return false
}

func (e *evidence) probation() time.Duration {
	if e.member {
		return probation
	}
	return loop.Backoff(probation, maxProbation, e.stepDowns)
}

// pause is the time until the next check.
func (e *evidence) pause(now time.Time) time.Duration {
	switch {
	case e.inDoubt():
		return e.probation() / (probation / recheckPeriod)
	case e.member:
		return checkPeriod
	}
	return min(max(checkPeriod, now.Sub(e.began)/20), maxCheckPeriod)
}
