package ratingset

// column holds a field of a page's rows. It takes no memory while the field is the same
// for all, as in a file without times or refs, or counts up as lines mostly do.
type column struct {
	first, step int64
	values      []int64
}

func (c *column) at(i int) int64 {
	if c.values != nil {
		return c.values[i]
	}
	return c.first + c.step*int64(i)
}

// set takes the rows in order.
func (c *column) set(i int, value int64) {
	if c.values != nil || value != c.first+c.step*int64(i) {
		c.store(i, value)
	}
}

func (c *column) store(i int, value int64) {
	switch {
	case i == 0:
		c.first = value
	case i == 1:
		c.step = value - c.first
	case c.values == nil:
		values := make([]int64, pageRows)
		for earlier := range i {
			values[earlier] = c.at(earlier)
		}
		c.values = values
		fallthrough
	default:
		c.values[i] = value
	}
}
