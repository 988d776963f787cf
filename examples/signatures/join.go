package main

import (
	"cmp"
	"slices"
)

// minOverlap is long enough that unrelated windows seldom meet by chance.
const minOverlap = 6

// signature is one window, or several that overlap. It then has the lowest of their counts.
type signature struct {
	content                        string
	repeats, sources, destinations uint64
}

func mostRepeatedFirst(a, b signature) int {
	return cmp.Or(cmp.Compare(b.repeats, a.repeats), cmp.Compare(a.content, b.content))
}

// join chains windows whose ends overlap, the longest overlaps first.
func join(windows []signature) []signature {
	chains := slices.SortedFunc(slices.Values(windows), mostRepeatedFirst)
	for overlap := windowSize - 1; overlap >= minOverlap; overlap-- {
		starts := map[string][]int{}
		for i, chain := range chains {
			starts[chain.content[:overlap]] = append(starts[chain.content[:overlap]], i)
		}
		for i := range chains {
			for chain := &chains[i]; chain.content != ""; {
				candidates := starts[chain.content[len(chain.content)-overlap:]]
				at := slices.IndexFunc(candidates, func(j int) bool { return j != i && chains[j].content != "" && alike(*chain, chains[j]) })
				if at < 0 {
					break
				}
				next := &chains[candidates[at]]
				*chain = signature{chain.content + next.content[overlap:], min(chain.repeats, next.repeats), min(chain.sources, next.sources), min(chain.destinations, next.destinations)}
				next.content = ""
			}
		}
		chains = slices.DeleteFunc(chains, func(chain signature) bool { return chain.content == "" })
	}
	slices.SortFunc(chains, mostRepeatedFirst)
	return chains
}

// alike keeps a rare variant from joining common content, and hiding how common that is.
func alike(a, b signature) bool { return max(a.repeats, b.repeats)/2 < min(a.repeats, b.repeats) }
