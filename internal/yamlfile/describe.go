package yamlfile

import (
	"fmt"
	"math"
	"reflect"
	"strconv"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"
)

// maxQuotedLength is how much of a file's text a message repeats, in bytes.
const maxQuotedLength = 80

func quote(text string) string {
	if len(text) > maxQuotedLength {
		text = strings.ToValidUTF8(text[:maxQuotedLength], "") + "..."
	}
	return strconv.Quote(text)
}

func describeNode(node *yaml.Node) string {
	switch {
	case node.Kind == yaml.SequenceNode:
		return "a list"
	case node.Kind == yaml.MappingNode:
		return "keys and values"
	case isNull(node):
		return "no value"
	}
	return quote(node.Value)
}

// describeType says what a file may hold for a type.
func describeType(t reflect.Type) string {
	value := reflect.New(t)
	if enum, ok := value.Interface().(Enum); ok {
		return strings.Join(enum.Allowed(), ", ")
	}
	switch value = value.Elem(); {
	case t.Kind() == reflect.Pointer:
		return describeType(t.Elem())
	case hasKeys(t) && readsText(t):
		return "a single value, or the keys " + strings.Join(keysOf(fieldsOf(t)), ", ")
	case hasKeys(t):
		return "the keys " + strings.Join(keysOf(fieldsOf(t)), ", ") + `, each as "key: value"`
	case readsText(t):
		return "a single value"
	case t == reflect.TypeFor[time.Duration]():
		return "a duration with its unit, such as 500ms, 30s, 5m or 2h"
	case t.Kind() == reflect.Slice:
		return `a list, each item on a line that starts with "- "`
	case t.Kind() == reflect.Map:
		return `names with values, each as "name: value"`
	case t.Kind() == reflect.Bool:
		return "true, false"
	case value.CanInt() && t.Bits() == 64:
		return "a whole number, in digits only"
	case value.CanInt():
		return fmt.Sprintf("a whole number from %d to %d", -1<<(t.Bits()-1), 1<<(t.Bits()-1)-1)
	case value.CanUint():
		return fmt.Sprintf("a whole number from 0 to %d", uint64(math.MaxUint64)>>(64-t.Bits()))
	case value.CanFloat():
		return "a number, with a point for a fraction"
	}
	return "text"
}

// suggest returns ` (did you mean "key"?)` for the candidate nearest to word, or nothing if none is near.
func suggest(word string, candidates []string) string {
	if len(word) > maxQuotedLength {
		return ""
	}
	separators := strings.NewReplacer("_", "", "-", "", " ", "")
	simplify := func(text string) []rune { return []rune(separators.Replace(strings.ToLower(text))) }
	const lettersPerSlip = 3
	typed := simplify(word)
	suggestion, nearest := "", max(1, len(typed)/lettersPerSlip)+1
	for _, candidate := range candidates {
		if distance := editDistance(typed, simplify(candidate)); distance < nearest {
			suggestion, nearest = fmt.Sprintf(" (did you mean %q?)", candidate), distance
		}
	}
	return suggestion
}

// editDistance counts the letters to add, drop, change or swap with a neighbour to turn a into b.
func editDistance(a, b []rune) int {
	rows := make([][]int, len(a)+1)
	for i := range rows {
		rows[i] = make([]int, len(b)+1)
		for j := range rows[i] {
			switch {
			case i == 0 || j == 0:
				rows[i][j] = i + j
			case a[i-1] == b[j-1]:
				rows[i][j] = rows[i-1][j-1]
			case i > 1 && j > 1 && a[i-1] == b[j-2] && a[i-2] == b[j-1]:
				rows[i][j] = 1 + min(rows[i-2][j-2], rows[i-1][j], rows[i][j-1])
			default:
				rows[i][j] = 1 + min(rows[i-1][j-1], rows[i-1][j], rows[i][j-1])
			}
		}
	}
	return rows[len(a)][len(b)]
}
