package surface

import (
	"flag"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

var update = flag.Bool("update", false, "add new lines to the lists in internal/release/surface")

// Hold fails the test unless the list at path has exactly the lines found. With the
// flag -update it adds new lines to the list. It never removes one.
func Hold(t testing.TB, path string, found []string) {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	listed := strings.FieldsFunc(string(text), func(r rune) bool { return r == '\n' })
	name := filepath.Base(path)
	if lost := missingFrom(found, listed); len(lost) > 0 {
		t.Errorf("%s promises these, and the code has lost or changed them:\n\t%s\n"+
			"Users rely on them: put them back, and add what is new beside them. Delete a line by hand only if no release had it.",
			name, strings.Join(lost, "\n\t"))
		return
	}
	added := missingFrom(listed, found)
	if len(added) == 0 {
		return
	}
	if !*update {
		t.Errorf("%s lacks these:\n\t%s\nTo promise them, run `make surface` and commit the list.", name, strings.Join(added, "\n\t"))
		return
	}
	all := slices.Sorted(slices.Values(append(listed, added...)))
	if err := os.WriteFile(path, []byte(strings.Join(all, "\n")+"\n"), 0o644); err != nil {
		t.Error(err)
	}
}

// missingFrom returns the lines that a list lacks, sorted and each once.
func missingFrom(list, lines []string) []string {
	missing := slices.DeleteFunc(slices.Clone(lines), func(line string) bool { return slices.Contains(list, line) })
	slices.Sort(missing)
	return slices.Compact(missing)
}
