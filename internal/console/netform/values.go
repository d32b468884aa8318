package netform

import (
	"fmt"
	"net/netip"
	"strconv"
	"strings"
	"unicode"

	"sgd/net/link"
)

// Words splits a list at spaces and commas.
func Words(text string) []string {
	return nilIfEmpty(strings.FieldsFunc(text, func(c rune) bool { return c == ',' || unicode.IsSpace(c) }))
}

// Join is the text of a list.
func Join[T fmt.Stringer](values []T) string {
	texts := make([]string, len(values))
	for i, value := range values {
		texts[i] = value.String()
	}
	return strings.Join(texts, " ")
}

// Number reads a whole number. No text is zero.
func Number(text string) (int, error) {
	if text = strings.TrimSpace(text); text == "" {
		return 0, nil
	}
	number, err := strconv.ParseUint(text, 10, 31)
	if err != nil {
		return 0, fmt.Errorf("%.40q is not a number", text)
	}
	return int(number), nil
}

// Addresses reads a list of IP addresses.
func Addresses(text string) (addresses []netip.Addr, err error) {
	for _, word := range Words(text) {
		address, err := netip.ParseAddr(word)
		if err != nil {
			return nil, fmt.Errorf("%.50q is not an IP address such as 192.0.2.1", word)
		}
		addresses = append(addresses, address)
	}
	return addresses, nil
}

// Prefixes reads a list of addresses with their prefix lengths.
func Prefixes(text string) (prefixes []netip.Prefix, err error) {
	for _, word := range Words(text) {
		prefix, err := netip.ParsePrefix(word)
		if err != nil {
			return nil, fmt.Errorf("%.50q is not an address with its prefix length, such as 192.0.2.10/24", word)
		}
		prefixes = append(prefixes, prefix)
	}
	return prefixes, nil
}

// Routes reads a list of subnets, each with an optional "via ROUTER".
func Routes(text string) (routes []link.Route, err error) {
	for words := Words(text); len(words) > 0; words = words[1:] {
		to, err := netip.ParsePrefix(words[0])
		if err != nil {
			return nil, fmt.Errorf("%.50q is not a subnet such as 198.51.100.0/24", words[0])
		}
		route := link.Route{To: to}
		if len(words) > 2 && strings.EqualFold(words[1], "via") {
			via, err := Addresses(words[2])
			if err != nil {
				return nil, err
			}
			route.Via, words = &via[0], words[2:]
		}
		routes = append(routes, route)
	}
	return routes, nil
}

func optional(number int) string {
	if number == 0 {
		return ""
	}
	return strconv.Itoa(number)
}

func yesNo(yes bool) string {
	if yes {
		return Yes
	}
	return No
}

func nilIfEmpty[T any](list []T) []T {
	if len(list) == 0 {
		return nil
	}
	return list
}
