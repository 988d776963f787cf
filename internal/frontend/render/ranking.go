package render

import (
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/powerring/powerring/trust"
)

// Ranking prints a ranking's entries, and under them what they are part of.
func Ranking(w io.Writer, r trust.Ranking) error {
	if r.Subjects == 0 && len(r.Top) == 0 && r.Complete && r.Late == nil {
		_, err := fmt.Fprintln(w, "Nobody is ranked: there are no ratings that count.")
		return err
	}
	if err := Entries(w, r.Top...); err != nil {
		return err
	}
	summary := Count(r.Subjects, "subject") + ", " + Count(r.Ratings, "rating")
	if r.Epoch > 0 {
		summary = fmt.Sprintf("epoch %d: %s", r.Epoch, summary)
	}
	if !r.Complete {
		summary += " (PARTIAL)"
	}
	_, err := fmt.Fprintf(w, "\n%s\ndigest %s\n", summary, r.Digest)
	return err
}

// Entries prints a table of subjects.
func Entries(w io.Writer, entries ...trust.Entry) error {
	rows := [][]string{{"RANK", "SUBJECT", "SCORE", "TRUST", "APPROVAL", "POWER"}}
	for _, e := range entries {
		rank, approval, power := "-", "-", ""
		if e.Rank > 0 {
			rank = strconv.Itoa(e.Rank)
		}
		if e.Approval != nil {
			// Rounded down, so that 100% means no complaint at all.
			approval = fmt.Sprintf("%.1f%%", math.Floor(*e.Approval*1000)/10)
		}
		if e.Power {
			power = "yes"
		}
		rows = append(rows, []string{rank, e.Subject, figure(e.Score), figure(e.Trust), approval, power, addresses(e.Addrs, e.Client)})
	}
	if slices.ContainsFunc(entries, func(e trust.Entry) bool { return len(e.Addrs) > 0 || e.Client }) {
		rows[0] = append(rows[0], "ADDRESSES")
	}
	return Table(w, "rlrrrll", rows)
}

// addresses marks a client's, which may not be dialable.
func addresses(addrs []string, client bool) string {
	if client {
		addrs = append([]string{"(client)"}, addrs...)
	}
	return strings.Join(addrs, " ")
}

// figure keeps a small score from printing as zero.
func figure(x float64) string {
	if x != 0 && math.Abs(x) < 1e-4 {
		return fmt.Sprintf("%.2e", x)
	}
	return fmt.Sprintf("%.6f", x)
}

// Explanation prints the parts of a score.
func Explanation(w io.Writer, x trust.Explanation, score float64) error {
	rows := [][]string{{"FROM", "RATING", "AMOUNT"}}
	for _, i := range x.Raters {
		rows = append(rows, []string{i.Rater, fmt.Sprintf("%+.6g", i.Rating), figure(i.Amount)})
	}
	if x.OtherRaters > 0 {
		rows = append(rows, []string{"(" + Count(x.OtherRaters, "other rater") + ")", "", figure(x.Rest)})
	}
	return Table(w, "lrr", append(rows, []string{"(seed share)", "", figure(x.Seed)}, []string{"(score)", "", figure(score)}))
}
