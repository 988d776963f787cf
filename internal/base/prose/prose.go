// Package prose puts values into the sentences of errors and warnings.
package prose

import (
	"fmt"
	"strings"
)

// maxListed keeps a message readable. It is above the number of scorers, so those are always all named.
const maxListed = 16

// List gives "a", "a and b" or "a, b and c". Of a long list it names the first and counts the rest.
func List[T fmt.Stringer](items []T) string {
	var words []string
	for _, item := range items[:min(len(items), maxListed)] {
		words = append(words, item.String())
	}
	if len(items) > maxListed {
		words = append(words, fmt.Sprintf("%d more", len(items)-maxListed))
	}
	last := len(words) - 1
	if last < 1 {
		return strings.Join(words, "")
	}
	return strings.Join(words[:last], ", ") + " and " + words[last]
}
