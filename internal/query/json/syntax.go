package json

import "bytes"

// MaxDepth bounds how deeply arrays and objects nest.
const MaxDepth = 128

// problem is why a value was not accepted.
type problem uint8

const (
	none problem = iota
	cutShort
	malformed
	tooDeep
)

// checker finds where a value ends, and that it is valid. Each method takes the offset of a beginning and returns
// that of the end, or of the problem.
type checker struct {
	data []byte
	// ended says that nothing follows data, so that a number at its end is whole.
	ended   bool
	problem problem
}

func (c *checker) fail(at int) int {
	if c.problem = malformed; at >= len(c.data) {
		c.problem = cutShort
	}
	return at
}

// at is 0 beyond the end, which is valid nowhere.
func (c *checker) at(i int) byte {
	if i < len(c.data) {
		return c.data[i]
	}
	return 0
}

func isSpace(b byte) bool { return b <= ' ' && (b == ' ' || b == '\n' || b == '\r' || b == '\t') }

func (c *checker) space(i int) int {
	for i < len(c.data) && isSpace(c.data[i]) {
		i++
	}
	return i
}

func (c *checker) value(i, depth int) int {
	switch c.at(i) {
	case '"':
		return c.string(i)
	case '{':
		return c.container(i, depth, '}')
	case '[':
		return c.container(i, depth, ']')
	case 't':
		return c.word(i, "true")
	case 'f':
		return c.word(i, "false")
	case 'n':
		return c.word(i, "null")
	}
	return c.number(i)
}

func (c *checker) container(i, depth int, closing byte) int {
	if depth >= MaxDepth {
		c.problem = tooDeep
		return i
	}
	if i = c.space(i + 1); c.at(i) == closing {
		return i + 1
	}
	for {
		if closing == '}' {
			if i = c.name(i); c.problem != none {
				return i
			}
		}
		if i = c.value(i, depth+1); c.problem != none {
			return i
		}
		switch i = c.space(i); c.at(i) {
		case closing:
			return i + 1
		case ',':
			i = c.space(i + 1)
		default:
			return c.fail(i)
		}
	}
}

// name reads up to a member's value.
func (c *checker) name(i int) int {
	if c.at(i) != '"' {
		return c.fail(i)
	}
	if i = c.string(i); c.problem != none {
		return i
	}
	if i = c.space(i); c.at(i) != ':' {
		return c.fail(i)
	}
	return c.space(i + 1)
}

func (c *checker) string(i int) int {
	data := c.data
	for i++; i < len(data); i++ {
		switch b := data[i]; {
		case b == '"':
			return i + 1
		case b < ' ':
			return c.fail(i)
		case b == '\\':
			if i = c.escape(i + 1); c.problem != none {
				return i
			}
		}
	}
	return c.fail(i)
}

// escape returns the offset of the escape's last byte.
func (c *checker) escape(i int) int {
	if c.at(i) != 'u' {
		if bytes.IndexByte([]byte(`"\/bfnrt`), c.at(i)) < 0 {
			return c.fail(i)
		}
		return i
	}
	for range 4 {
		if i++; c.at(i)-'0' > 9 && (c.at(i)|0x20)-'a' > 5 {
			return c.fail(i)
		}
	}
	return i
}

func (c *checker) word(i int, word string) int {
	for j := range len(word) {
		if c.at(i+j) != word[j] {
			return c.fail(i + j)
		}
	}
	return c.bare(i + len(word))
}

func (c *checker) digits(i int) int {
	if c.problem == none && c.at(i)-'0' > 9 {
		return c.fail(i)
	}
	for c.at(i)-'0' <= 9 {
		i++
	}
	return i
}

func (c *checker) number(i int) int {
	if c.at(i) == '-' {
		i++
	}
	if c.at(i) == '0' {
		i++
	} else {
		i = c.digits(i)
	}
	if c.problem == none && c.at(i) == '.' {
		i = c.digits(i + 1)
	}
	if c.problem == none && c.at(i)|0x20 == 'e' {
		if i++; c.at(i) == '+' || c.at(i) == '-' {
			i++
		}
		i = c.digits(i)
	}
	if c.problem != none {
		return i
	}
	return c.bare(i)
}

// bare checks the end of a value that has no closing character, so that 01 is not taken for two values.
func (c *checker) bare(end int) int {
	if b := c.at(end); isSpace(b) || b == ',' || b == '}' || b == ']' || c.ended && end == len(c.data) {
		return end
	}
	return c.fail(end)
}
