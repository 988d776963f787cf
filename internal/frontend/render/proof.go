package render

import (
	"fmt"
	"io"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/powerring/powerring/proof"
)

// NoScore says that an epoch does not rank a name.
func NoScore(name string, epoch uint64, complete bool) string {
	text := fmt.Sprintf("%q has no score in epoch %d", name, epoch)
	if !complete {
		text += ", which is partial"
	}
	return text
}

// Statement prints what a proof has shown.
func Statement(w io.Writer, s proof.Statement) (err error) {
	if s.NoScore {
		_, err = fmt.Fprintf(w, "Verified: %s.\n", Text(NoScore(s.Subject, s.Epoch, s.Complete)))
	} else if _, err = io.WriteString(w, "Verified:\n"); err == nil {
		err = Entries(w, s.Entry)
	}
	if err == nil {
		_, err = io.WriteString(w, "\n")
	}
	if err != nil {
		return err
	}
	epoch := fmt.Sprintf("%d: %s, %s (%s)", s.Epoch, Count(s.Subjects, "subject"), humanize.Time(s.Published), s.Published.Format(time.RFC3339))
	if !s.Complete {
		epoch += " (PARTIAL)"
	}
	basis := "you gave them with --scorer"
	if s.Appointed {
		basis = fmt.Sprintf("the founder named them in version %d of the charter", s.CharterVersion)
	}
	rows := append([][]string{{"epoch", epoch}}, listRows("signed by", s.Signers)...)
	return Table(w, "ll", append(rows, []string{"trusted because", basis}))
}
