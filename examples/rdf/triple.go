package main

import (
	"fmt"
	"strings"
	"unicode"
	"unicode/utf16"
)

const xsd = "http://www.w3.org/2001/XMLSchema#"

// term is an IRI, a blank node or a literal in N-Triples syntax. Each has one spelling, so that
// equal terms have equal hashes, and that spelling is safe to print.
type term string

// role is a term's place in a triple.
type role int

const (
	subject role = iota
	predicate
	object
)

var (
	roles     = [...]role{subject, predicate, object}
	roleNames = [...]string{"subject", "predicate", "object"}
)

func (r role) String() string { return roleNames[r] }

// triple is indexed by role.
type triple [len(roles)]term

// line is the triple's form in messages and in the output.
func (t triple) line() string {
	return string(t[subject] + " " + t[predicate] + " " + t[object] + " .\n")
}

var literalEscapes = strings.NewReplacer(`\`, `\\`, `"`, `\"`, "\n", `\n`, "\r", `\r`, "\t", `\t`)

func quoted(text string) term { return term(`"` + printable(literalEscapes.Replace(text)) + `"`) }

// printable escapes whatever could steer a terminal or hide from the reader.
func printable(text string) string {
	var b strings.Builder
	for _, r := range text {
		switch {
		case unicode.IsPrint(r):
			b.WriteRune(r)
		case utf16.RuneLen(r) == 1:
			fmt.Fprintf(&b, `\u%04X`, r)
		default:
			fmt.Fprintf(&b, `\U%08X`, r)
		}
	}
	return b.String()
}
