package policy

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// maxDepth is the deepest that a valid policy nests: policy, Statement, statement, Condition, operator, values.
const maxDepth = 6

type nodeKind uint8

const (
	stringNode  nodeKind = iota
	literalNode          // a number, true or false
	nullNode
	arrayNode
	objectNode
)

// node is a JSON value. Decoding into structs would ignore case, and keep the last of two equal names.
type node struct {
	kind     nodeKind
	name     string // within its object
	text     string
	children []node
}

func parseJSON(text []byte) (node, error) {
	if !utf8.Valid(text) || bytes.HasPrefix(text, []byte("\uFEFF")) {
		return node{}, errors.New("the text must be UTF-8, without a byte order mark")
	}
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.UseNumber()
	root, err := readNode(decoder, 1)
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		err = errors.New("the JSON ends too early")
	}
	if err == nil {
		if _, next := decoder.Token(); !errors.Is(next, io.EOF) {
			err = errors.New("text follows the end of the JSON")
		}
	}
	if err != nil {
		read, rest := text[:decoder.InputOffset()], text[decoder.InputOffset():]
		return node{}, fmt.Errorf("line %d: %w", 1+bytes.Count(read, []byte("\n")), nameSlip(err, read, rest))
	}
	return root, nil
}

// nameSlip replaces a syntax error, which shows one byte, where the text has one of the usual slips of an editor.
func nameSlip(err error, read, rest []byte) error {
	if _, isSyntax := errors.AsType[*json.SyntaxError](err); !isSyntax {
		return err
	}
	const space = " \t\r\n"
	switch next, _ := utf8.DecodeRune(bytes.TrimLeft(rest, space)); {
	case strings.ContainsRune("“”„‘’«»'", next):
		return fmt.Errorf(`found the quote %c, and JSON has only the plain "`, next)
	case unicode.IsSpace(next) || unicode.Is(unicode.Cf, next):
		return fmt.Errorf("found the invisible character %U, and JSON has only plain spaces", next)
	case next == '`':
		return errors.New("found a Markdown code fence: keep only the JSON between the fences")
	case next == '/' || next == '#':
		return errors.New("JSON has no comments")
	case (next == '}' || next == ']') && bytes.HasSuffix(bytes.TrimRight(read, space), []byte(",")):
		return fmt.Errorf("JSON has no comma before %c", next)
	}
	return err
}

func readNode(decoder *json.Decoder, depth int) (node, error) {
	token, err := decoder.Token()
	if err != nil {
		return node{}, err
	}
	switch token := token.(type) {
	case string:
		return node{kind: stringNode, text: token}, nil
	case json.Number:
		return node{kind: literalNode, text: token.String()}, nil
	case bool:
		return node{kind: literalNode, text: strconv.FormatBool(token)}, nil
	case json.Delim:
		if depth > maxDepth {
			return node{}, fmt.Errorf("nested more than %d deep", maxDepth)
		}
		if token == '{' {
			return readChildren(decoder, node{kind: objectNode}, depth)
		}
		return readChildren(decoder, node{kind: arrayNode}, depth)
	}
	return node{kind: nullNode}, nil
}

func readChildren(decoder *json.Decoder, parent node, depth int) (node, error) {
	for decoder.More() {
		var name string
		if parent.kind == objectNode {
			token, err := decoder.Token()
			if err != nil {
				return node{}, err
			}
			name, _ = token.(string) // The decoder allows nothing else here.
			if _, repeated := parent.member(name); repeated {
				return node{}, fmt.Errorf("%s appears twice", quote(name))
			}
		}
		child, err := readNode(decoder, depth+1)
		if err != nil {
			return node{}, err
		}
		child.name = name
		parent.children = append(parent.children, child)
	}
	_, err := decoder.Token()
	return parent, err
}

func (n node) member(name string) (node, bool) {
	for i := range n.children {
		if n.children[i].name == name {
			return n.children[i], true
		}
	}
	return node{}, false
}

// checkObject accepts an object that has no members but the allowed ones.
func (n node) checkObject(allowed ...string) error {
	if n.kind != objectNode {
		return errors.New("expected a JSON object")
	}
	for _, child := range n.children {
		if !slices.Contains(allowed, child.name) {
			return fmt.Errorf("unknown element %s (allowed: %s)", quote(child.name), strings.Join(allowed, ", "))
		}
	}
	return nil
}

// list returns an array's elements, or a single value as a list of one.
func (n node) list() ([]node, error) {
	if n.kind != arrayNode {
		return []node{n}, nil
	}
	if len(n.children) == 0 {
		return nil, errors.New("the list is empty")
	}
	return n.children, nil
}

// eachText calls use with a single value, or each one of a list. A number or truth value counts as its text.
func (n node) eachText(use func(string) error) error {
	values, err := n.list()
	if err != nil {
		return err
	}
	for _, value := range values {
		if value.kind != stringNode && value.kind != literalNode {
			return errors.New("expected a string or a list of strings")
		}
		if err := use(value.text); err != nil {
			return err
		}
	}
	return nil
}

// quote makes a policy's text safe and short enough for a message.
func quote(text string) string { return fmt.Sprintf("%.120q", text) }
