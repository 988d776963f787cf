package ratingfile

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/powerring/powerring/internal/base/errkind"
)

// The roles of columns.
const (
	raterColumn = iota
	subjectColumn
	valueColumn
	timeColumn
	refColumn
	roles

	absent = -1
)

var roleNames = [roles]string{"rater", "subject", "value", "time", "ref"}

// schema is a kind of file.
type schema struct {
	// names are the roles that every row fills. Without a header they come first, and then the optional ones.
	names, optional []int
	// headings has, for each role, its usual names, and then after a bar those that
	// count only where none of the usual ones stands.
	headings [roles]string
	// columnsFlag says whether --columns and --header apply.
	columnsFlag bool
}

const valueHeadings = "value rating weight score trustvalue v | trust stars"

var ratingSchema = schema{
	names: []int{raterColumn, subjectColumn}, optional: []int{valueColumn, timeColumn}, columnsFlag: true,
	headings: [roles]string{
		"rater from source sourceid i | raterid fromid fromnodeid src truster trustor voter reviewer follower",
		"subject ratee to target targetid j | subjectid rateeid toid tonodeid dst destination trustee candidate reviewee followee",
		valueHeadings,
		"time timestamp date | datetime createdat created ratedat unixtime ts",
		"ref",
	},
}

var anchorSchema = schema{
	names: []int{subjectColumn}, optional: []int{valueColumn},
	headings: [roles]string{subjectColumn: "name anchor subject i | id peerid seed account", valueColumn: valueHeadings},
}

// fold makes "Source ID" and "source_id" alike.
func fold(heading string) string {
	return strings.Map(func(r rune) rune {
		if strings.ContainsRune(" _-.\u00a0", r) {
			return -1
		}
		return unicode.ToLower(r)
	}, heading)
}

// columns is a schema, with what --columns says.
type columns struct {
	schema
	// given has, for each role that the flag names, a heading, a number from 1, or nothing.
	given map[int]string
}

// newColumns reads ROLE=COLUMN pairs, the file's roles in order, or the roles' columns in order.
func newColumns(s schema, flag string) (columns, error) {
	c, items := columns{schema: s, given: map[int]string{}}, strings.Split(flag, ",")
	if flag == "" {
		return c, nil
	}
	roleOf := func(item string) int { return slices.Index(roleNames[:], fold(item)) }
	inOrder := !slices.ContainsFunc(items, func(item string) bool { return roleOf(item) == absent && fold(item) != "" })
	for i, item := range items {
		role, column := i, item
		if name, rest, paired := strings.Cut(item, "="); paired {
			role, column = roleOf(name), rest
		} else if inOrder {
			if role, column = roleOf(item), strconv.Itoa(i+1); role == absent {
				continue
			}
		}
		if _, twice := c.given[role]; role == absent || role >= roles || twice || column == "0" {
			return c, errkind.Invalid("--columns is %.60q: write it like rater=buyer,subject=seller,value=3, with each of %s at most once, "+
				"and a heading or a number from 1", flag, strings.Join(roleNames[:], ", "))
		}
		c.given[role] = strings.TrimSpace(column)
	}
	for role := range roles {
		if _, given := c.given[role]; !given && inOrder {
			c.given[role] = ""
		}
	}
	return c, nil
}

// numbered returns the place of a column that the flag gives by number.
func (c columns) numbered(role int) int {
	if n, err := strconv.Atoi(c.given[role]); err == nil && n > 0 {
		return n - 1
	}
	return absent
}

// matches lists the cells that could head a role.
func (c columns) matches(cells []string, role int) (found []int) {
	tiers := strings.Split(c.headings[role], "|")
	if heading, given := c.given[role]; given {
		tiers = []string{fold(heading)}
	}
	for _, tier := range tiers {
		for i, cell := range cells {
			if slices.Contains(strings.Fields(tier), fold(cell)) && c.numbered(role) == absent && !c.takenFrom(role, i, cell) {
				found = append(found, i)
			}
		}
		if found != nil {
			break
		}
	}
	return found
}

// rivals lists the rarer headings of a name that has a usual one, if the other name has a
// rare one too: beside "reviewer" and "reviewee", "source" may mean something else.
func (c columns) rivals(header []string, role, found int) (rivals []int) {
	rare := func(role, cell int) bool {
		_, headings, _ := strings.Cut(c.headings[role], "|")
		return slices.Contains(strings.Fields(headings), fold(header[cell]))
	}
	if _, given := c.given[role]; given || role > subjectColumn || rare(role, found) {
		return nil
	}
	other := subjectColumn - role
	for cell := range header {
		if rare(role, cell) && slices.ContainsFunc(c.matches(header, other), func(i int) bool { return rare(other, i) }) {
			rivals = append(rivals, cell)
		}
	}
	return rivals
}

// takenFrom reports whether the flag gives a column to another role.
func (c columns) takenFrom(role, place int, heading string) bool {
	for other, column := range c.given {
		if other != role && (fold(column) == fold(heading) || c.numbered(other) == place) {
			return true
		}
	}
	return false
}

// headed counts the roles that a row has headings for.
func (c columns) headed(cells []string) (n int) {
	for role := range roles {
		n += min(len(c.matches(cells, role)), 1)
	}
	return n
}

// layout says which cell of a row plays which role.
type layout struct {
	cell [roles]int
	// width is how many cells a row may have.
	width   int
	headed  bool
	ignored []string
}

func (l layout) has(role int) bool { return l.cell[role] != absent }

func (c columns) byHeader(header []string) (layout, error) {
	l := layout{width: len(header), headed: true}
	for role := range roles {
		found := c.matches(header, role)
		if len(found) == 1 {
			found = append(found, c.rivals(header, role, found[0])...)
		}
		l.cell[role] = c.numbered(role)
		switch {
		case len(found) > 1:
			return l, fmt.Errorf("both %.40q and %.40q could be the %s: %s", header[found[0]], header[found[1]], roleNames[role], c.remedy(role))
		case len(found) == 1:
			l.cell[role] = found[0]
		case !l.has(role) && (c.given[role] != "" || slices.Contains(c.names, role)):
			return l, fmt.Errorf("there is no column %.40q among %.200q: %s", cmp.Or(c.given[role], roleNames[role]), header, c.remedy(role))
		}
		l.width = max(l.width, l.cell[role]+1)
	}
	for i, heading := range header {
		if !slices.Contains(l.cell[:], i) && heading != "" {
			l.ignored = append(l.ignored, heading)
		}
	}
	if _, given := c.given[valueColumn]; !l.has(valueColumn) && !given && len(l.ignored) > 0 {
		return l, fmt.Errorf("none of %.200q is known as the value: %s", l.ignored, c.remedy(valueColumn))
	}
	return l, nil
}

func (c columns) remedy(role int) string {
	switch {
	case !c.columnsFlag:
		return `call the columns "name" and "weight"`
	case role == valueColumn:
		return "name it with --columns value=HEADING, or count every row as 1 with --columns value="
	}
	return "name it with --columns " + roleNames[role] + "=HEADING"
}

// byPosition is for a file with no header, most of whose rows have so many cells.
func (c columns) byPosition(width int) (layout, error) {
	l := layout{cell: [roles]int{absent, absent, absent, absent, absent}}
	if len(c.given) == 0 {
		order := c.names
		if width > len(c.names) || !c.columnsFlag {
			order = slices.Concat(c.names, c.optional)
		}
		for i, role := range order {
			l.cell[role], l.width = i, i+1
		}
		return l, nil
	}
	for role := range roles {
		if l.cell[role] = c.numbered(role); !l.has(role) && c.given[role] != "" {
			return l, fmt.Errorf("no header has the column %.40q: check --columns, or give the columns by number", c.given[role])
		}
		l.width = max(l.width, width, l.cell[role]+1)
	}
	if _, given := c.given[valueColumn]; !l.has(raterColumn) || !l.has(subjectColumn) || !given && width > len(c.given) {
		return l, fmt.Errorf("the file has no header, so --columns must give the %s by number, or value= for none", strings.Join(roleNames[:timeColumn], ", "))
	}
	return l, nil
}
