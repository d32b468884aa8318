package policy

import (
	"errors"
	"fmt"
	"math"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"
)

// condition compares one key with a list of values, of which one must fit.
type condition struct {
	operator
	key Key
	tag string

	patterns []pattern
	numbers  []float64 // also dates and truth values
	networks []netip.Prefix
}

func parseConditions(block node) ([]condition, error) {
	if block.kind != objectNode {
		return nil, errors.New("expected an object of operators")
	}
	var all []condition
	for _, keys := range block.children {
		op, err := parseOperator(keys.name)
		if err != nil {
			return nil, err
		}
		if keys.kind != objectNode || len(keys.children) == 0 {
			return nil, fmt.Errorf("%s: expected an object of condition keys", keys.name)
		}
		first := len(all)
		for _, values := range keys.children {
			c, err := parseCondition(op, values)
			if err != nil {
				return nil, within(keys.name, err)
			}
			if slices.ContainsFunc(all[first:], func(o condition) bool { return o.key == c.key && o.tag == c.tag }) {
				return nil, fmt.Errorf("%s: %s appears twice", keys.name, quote(values.name))
			}
			all = append(all, c)
		}
	}
	return all, nil
}

func parseCondition(op operator, values node) (c condition, err error) {
	c.operator = op
	if c.key, c.tag, err = parseKey(values.name); err != nil {
		return c, err
	}
	if op.comparison != isNull && !c.key.holds(op.valueType) {
		return c, fmt.Errorf("this operator cannot compare %s", quote(values.name))
	}
	err = values.eachText(c.addValue)
	return c, within(quote(values.name), err)
}

func (c *condition) addValue(text string) error {
	switch c.valueType {
	case textType:
		p, err := parsePattern(text, c.comparison == like)
		c.patterns = append(c.patterns, p)
		return err
	case addressType:
		network, valid := parseNetwork(text)
		if !valid {
			return fmt.Errorf("%s is not an IP address or a CIDR range", quote(text))
		}
		c.networks = append(c.networks, network)
	default:
		number, expected := toNumber(c.valueType, text)
		if expected != "" {
			return fmt.Errorf("%s is not %s", quote(text), expected)
		}
		c.numbers = append(c.numbers, number)
	}
	return nil
}

func parseNetwork(text string) (network netip.Prefix, valid bool) {
	const mappedBits = 96
	network, err := netip.ParsePrefix(text)
	if address, addressErr := netip.ParseAddr(text); addressErr == nil && address.Zone() == "" {
		network, err = address.Prefix(address.BitLen())
	}
	if network.Addr().Is4In6() { // Clients' addresses are compared in their IPv4 form.
		network = netip.PrefixFrom(network.Addr().Unmap(), network.Bits()-mappedBits)
	}
	return network, err == nil && network.IsValid()
}

// toNumber puts numbers, dates (as Unix seconds) and truth values on one scale.
// If text is not of the type, it says what was expected.
func toNumber(t valueType, text string) (number float64, expected string) {
	if t == boolType {
		switch strings.ToLower(text) {
		case "true":
			return 1, ""
		case "false":
			return 0, ""
		}
		return 0, "true or false"
	}
	if number, err := strconv.ParseFloat(text, 64); err == nil && !math.IsNaN(number) && !math.IsInf(number, 0) {
		return number, ""
	}
	if t == numberType {
		return 0, "a number"
	}
	for _, layout := range [...]string{time.RFC3339, "2006-01-02T15:04Z07:00", time.DateOnly} {
		if date, err := time.Parse(layout, text); err == nil {
			return float64(date.UnixMilli()) / 1000, ""
		}
	}
	return 0, "a date such as 2030-01-31T00:00:00Z"
}

// meets reports whether the request meets the condition.
func (e *evaluation) meets(c *condition) bool {
	values := e.lookup(c.key, c.tag)
	switch {
	case c.comparison == isNull && len(values) == 0:
		return slices.Contains(c.numbers, 1)
	case c.comparison == isNull:
		return slices.Contains(c.numbers, 0)
	case len(values) == 0 && c.ifExists:
		return true
	}
	// Without a quantifier, a negated operator is the exact opposite of the plain one.
	needsAll := c.quantifier == forAllValues || c.quantifier == noQuantifier && c.negated
	for _, value := range values {
		if passes := e.fits(c, value) != c.negated; passes != needsAll {
			return passes
		}
	}
	return needsAll
}

// fits compares one of the request's values with the condition's, without regard to negation.
func (e *evaluation) fits(c *condition, value string) bool {
	switch c.valueType {
	case textType:
		return slices.ContainsFunc(c.patterns, func(p pattern) bool {
			if c.comparison == equalIgnoringCase {
				return e.matchIgnoringCase(p, value)
			}
			return e.match(p, value)
		})
	case addressType:
		address, err := netip.ParseAddr(value)
		address = address.Unmap().WithZone("")
		return err == nil && slices.ContainsFunc(c.networks, func(n netip.Prefix) bool { return n.Contains(address) })
	default:
		number, expected := toNumber(c.valueType, value)
		return expected == "" && slices.ContainsFunc(c.numbers, func(limit float64) bool {
			return c.comparison.orders(number, limit)
		})
	}
}
