package yamlfile

import (
	"encoding"
	"fmt"
	"math"
	"net/netip"
	"reflect"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"go.yaml.in/yaml/v3"
)

// setScalar reads a value by its target's type, not by YAML's guess: 007 stays "007" in a string and is seven,
// not octal, in a number.
func setScalar(node *yaml.Node, target reflect.Value) error {
	text := node.Value
	if node.Style == 0 {
		text = strings.TrimSpace(text) // YAML keeps the no-break spaces that come with text pasted from a page
		if err := checkPasted(text); err != nil {
			return err
		}
	}
	if node.ShortTag() == binaryTag {
		if err := node.Decode(&text); err != nil {
			return fmt.Errorf("found %s after %s; allowed: base64", quote(node.Value), binaryTag)
		}
	}
	switch typed := target.Addr().Interface().(type) {
	case *netip.Addr:
		if typed.UnmarshalText([]byte(text)) != nil || text == "" {
			return fmt.Errorf("found %s; allowed: an IP address, such as 192.0.2.1 or 2001:db8::1", quote(text))
		}
		return nil
	case *netip.Prefix:
		if typed.UnmarshalText([]byte(text)) != nil || text == "" {
			return fmt.Errorf("found %s; allowed: an IP address with the length of its prefix, such as 192.0.2.10/24",
				quote(text))
		}
		return nil
	case encoding.TextUnmarshaler:
		return typed.UnmarshalText([]byte(text))
	case Enum:
		return setEnum(text, typed.Allowed(), target)
	}
	if !setBuiltin(text, target) {
		return fmt.Errorf("found %s; allowed: %s", quote(text), describeType(target.Type()))
	}
	return nil
}

// checkPasted refuses what word processors and web pages add to a value without quotes. YAML would make it a part of
// the value, and a path or a filter would quietly be another than the one that is seen.
func checkPasted(text string) error {
	first, _ := utf8.DecodeRuneInString(text)
	if strings.ContainsRune("“”„‘’‚«»", first) {
		return fmt.Errorf(`%s starts with a typographic quote; allowed: plain quotes (" or '), `+
			"around all of it if that character is meant", quote(text))
	}
	unseen := "\u00ad\u200b\u200e\u200f\u202a\u202c\u2060\ufeff"
	if !unicode.IsDigit(first) { // Any space may part a number from its unit.
		unseen += "\u00a0\u202f"
	}
	if i := strings.IndexAny(text, unseen); i >= 0 {
		invisible, _ := utf8.DecodeRuneInString(text[i:])
		return fmt.Errorf("%s has the invisible character %U; allowed: the value typed anew, or in quotes",
			quote(text), invisible)
	}
	return nil
}

func setEnum(text string, allowed []string, target reflect.Value) error {
	for _, value := range allowed {
		if strings.EqualFold(value, strings.TrimSpace(text)) {
			target.SetString(value)
			return nil
		}
	}
	return fmt.Errorf("unknown value %s%s; allowed: %s", quote(text), suggest(text, allowed), strings.Join(allowed, ", "))
}

func setBuiltin(text string, target reflect.Value) (ok bool) {
	word := strings.ToLower(strings.TrimSpace(text))
	switch {
	case target.Kind() == reflect.String:
		target.SetString(text)
		return true
	case target.Kind() == reflect.Bool:
		target.SetBool(word == "true" || word == "yes" || word == "on")
		return target.Bool() || word == "false" || word == "no" || word == "off"
	case target.Type() == reflect.TypeFor[time.Duration]():
		duration, ok := parseDuration(text)
		target.SetInt(int64(duration))
		return ok
	case target.CanInt():
		number, err := strconv.ParseInt(word, 10, target.Type().Bits())
		target.SetInt(number)
		return err == nil
	case target.CanUint():
		number, err := strconv.ParseUint(word, 10, target.Type().Bits())
		target.SetUint(number)
		return err == nil
	case target.CanFloat():
		number, err := strconv.ParseFloat(word, target.Type().Bits())
		target.SetFloat(number)
		return err == nil && !math.IsNaN(number) && !math.IsInf(number, 0)
	}
	return false
}

// parseDuration also takes spaces next to a unit, as in "30 s" and "1h 30m", but not inside a number.
func parseDuration(text string) (time.Duration, bool) {
	const numeric = "0123456789."
	joined := ""
	for word := range strings.FieldsSeq(text) {
		if strings.TrimRight(joined, numeric) != joined && strings.TrimLeft(word, numeric) != word {
			return 0, false
		}
		if joined += word; len(joined) > maxQuotedLength {
			return 0, false
		}
	}
	duration, err := time.ParseDuration(joined)
	return duration, err == nil
}
