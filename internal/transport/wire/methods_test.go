package wire

import (
	"go/ast"
	"go/parser"
	"go/token"
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"
)

// methodsByNumber repeats the numbers that other peers rely on. A line leaves it only for retiredNumbers.
var methodsByNumber = map[uint8]uint8{
	1: Ping,
	2: Stabilize,
	3: Link,
	4: Nudge,
	5: Lookup,
	6: Admit,
	7: Leave,
	8: Probe,

	16: Broadcast,
	17: Report,
	18: Collect,
	19: Charter,
	20: Put,
	21: Open,
	22: List,
	23: Fetch,
	24: Offer,
	26: Gossip,
	28: Table,
	30: News,
	31: Best,
	32: Explain,
	35: Spread,
	36: Route,
	37: Meet,
	38: Visit,
	39: Bootstrap,
	40: Describe,
	41: Hello,
	42: Swap,
	43: Register,
	44: Repair,
	45: KV,
	46: Advert,
	47: Locate,
	48: Pull,
	49: StreamTable,
	50: Publish,
	51: Latest,
	52: Slice,
	53: Ranked,
	54: Pass,
	55: Propose,
	56: Vote,
	57: Announced,
	58: Await,
	59: DialBack,
	60: Follow,
	61: Heard,
	62: LifeSigns,
}

// retiredNumbers are those of methods that only an earlier release has.
var retiredNumbers = []uint8{25, 27, 29, 33, 34}

func TestMethodsKeepTheirNumbers(t *testing.T) {
	for number, method := range methodsByNumber {
		require.Equal(t, int(number), int(method), "released peers call this method by the number %d: give it that number again", number)
		require.Equal(t, number <= 15, Urgent(method), "method %d has moved to the other stream", number)
	}
}

func TestEveryMethodHasANumberOfItsOwn(t *testing.T) {
	file, err := parser.ParseFile(token.NewFileSet(), "methods.go", nil, 0)
	require.NoError(t, err)
	names := map[uint8]string{}
	for node := range ast.Preorder(file) {
		spec, ok := node.(*ast.ValueSpec)
		if !ok || !spec.Names[0].IsExported() {
			continue
		}
		name := spec.Names[0].Name
		require.Len(t, spec.Values, 1, "give %s a number on a line of its own", name)
		literal, ok := spec.Values[0].(*ast.BasicLit)
		require.True(t, ok, "give %s a literal number, which no new line can shift", name)
		parsed, err := strconv.ParseUint(literal.Value, 10, 8)
		require.NoError(t, err)
		number := uint8(parsed)
		require.Empty(t, names[number], "the number %d is taken: give %s the next free one", number, name)
		require.NotContains(t, retiredNumbers, number, "released peers mean another method by this number: give %s the next free one", name)
		require.Contains(t, methodsByNumber, number, "add %s to methodsByNumber", name)
		names[number] = name
	}
	require.Len(t, names, len(methodsByNumber), "declare every method in methods.go")
}
