package render

import (
	"cmp"
	"fmt"
	"io"
	"strings"

	"github.com/powerring/powerring/trust"
)

// Audit prints an audit's verdict and its findings.
func Audit(w io.Writer, a trust.Audit) error {
	var text strings.Builder
	checked := fmt.Sprintf("Verified %s and recomputed %s from %s.", Count(a.Records, "signature"), Count(a.Subjects, "subject"), Count(a.Ratings, "rating"))
	if !a.Complete {
		checked += "\nThe epoch is PARTIAL: it lacks ratings that were out of reach."
	}
	if a.EarlierSeatRule {
		checked += "\nIts election followed the first release, which also seats subjects with more distrust than praise, so `rank` gives another digest." +
			"\nThat ends once every peer is upgraded."
	}
	if a.OK {
		_, err := fmt.Fprintf(w, "Epoch %d follows from its ratings. %s\ndigest %s\n", a.Epoch, checked, a.Digest)
		return err
	}
	fmt.Fprintf(&text, "Epoch %d is WRONG. %s\nwrong figures  %s\npublished      %s\nrecomputed     %s\n", a.Epoch, checked, Count(a.WrongSubjects, "subject"), a.Digest, a.Recomputed)
	for _, m := range a.Mismatches {
		who := map[bool]string{true: "At fault: ", false: "Suspected: "}[m.Certain] + cmp.Or(m.Manager, "no peer in particular")
		if m.Subject != "" {
			who += fmt.Sprintf(", over %q", m.Subject)
		}
		fmt.Fprintf(&text, "\n%s\n  %s\n", Text(who), m.Cause)
		if m.Witness != "" {
			fmt.Fprintf(&text, "  on the word of %s\n", m.Witness)
		}
	}
	_, err := io.WriteString(w, text.String())
	return err
}
