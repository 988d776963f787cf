package role

import (
	"strings"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"
)

var letters = map[rune]answer{'+': reached, '-': failed, '?': silent, 'u': unable, 'a': abstained}

func TestAVerdictTakesTwoHelpersUnlessOneWasAsked(t *testing.T) {
	for given, want := range map[string]answer{
		"": silent, "+": reached, "-": failed, "?": silent, "u": silent, "a": silent,
		"++": reached, "+-": silent, "-?": silent, "-u": silent, "-a": failed,
		"++-": reached, "--+": failed, "--?": failed, "+??": silent, "-aa": failed, "+-a": silent,
	} {
		got := answers{}
		for i, letter := range given {
			got[peer.ID(rune('a'+i))] = letters[letter]
		}
		require.Equal(t, want, got.verdict(), given)
	}
}

// changeAt gives the verdicts 2 s apart, and returns the number of the one that changes the role, or -1.
func changeAt(e *evidence, verdicts string) int {
	for i, letter := range verdicts {
		if e.weigh(letters[letter], e.began.Add(time.Duration(2*i)*time.Second)) {
			return i
		}
	}
	return -1
}

func TestARoleChangesOnlyAfterTenSecondsOfChecksAgainstIt(t *testing.T) {
	for verdicts, want := range map[string]int{
		"+++++++": -1, "------": 5, "+------": 6, "-----+-----": -1, "-??-?-": 5, "-???-----": -1, "?????????": -1,
	} {
		member, client := &evidence{}, &evidence{}
		member.take(true, time.Unix(1, 0))
		client.take(false, time.Unix(1, 0))
		require.Equal(t, want, changeAt(member, verdicts), verdicts)
		require.Equal(t, want, changeAt(client, strings.NewReplacer("+", "-", "-", "+").Replace(verdicts)), verdicts)
	}
}

func TestEachStepDownDoublesTheWaitToStepUpUntilItIsForgiven(t *testing.T) {
	e, now, always := &evidence{}, time.Unix(1, 0), strings.Repeat("+", 1000)
	stepDown := func(after time.Duration) int {
		e.take(true, now)
		now = now.Add(after)
		e.take(false, now)
		return 2 * changeAt(e, always)
	}
	for _, seconds := range []int{20, 40, 80, 160, 320, 640, 1280, 1800, 1800} {
		require.Equal(t, seconds, stepDown(time.Minute))
	}
	require.Equal(t, 20, stepDown(2*time.Hour))
}

func TestOnlyTheFirstCheckAfterARestartIsTrusted(t *testing.T) {
	require.Equal(t, 0, changeAt(&evidence{trusting: true}, "+"))
	require.Equal(t, -1, changeAt(&evidence{trusting: true}, "-+"))
}
