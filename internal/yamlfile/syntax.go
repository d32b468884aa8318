package yamlfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"sort"
	"strings"
	"unicode"

	"go.yaml.in/yaml/v3"
)

// parse returns the top value of the text's only document; that of an empty text is null.
func parse(name string, text []byte) (*yaml.Node, error) {
	documents, err := parseDocuments(text)
	switch {
	case err != nil:
		return nil, syntaxError(name, text, problemOf(err))
	case len(documents) == 0:
		return &yaml.Node{Kind: yaml.ScalarNode, Tag: nullTag, Line: 1}, nil
	case len(documents) > 1:
		return nil, &Error{File: name, Line: documents[1].Line,
			Message: `a second document starts here; allowed: one document (remove the "---")`}
	}
	return documents[0].Content[0], nil
}

// parseDocuments returns the first two documents that are not empty.
func parseDocuments(text []byte) ([]*yaml.Node, error) {
	var documents []*yaml.Node
	for parser := yaml.NewDecoder(bytes.NewReader(text)); len(documents) < 2; {
		var document yaml.Node
		if err := parser.Decode(&document); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, err
		}
		if len(document.Content) > 0 && !isNull(document.Content[0]) {
			documents = append(documents, &document)
		}
	}
	return documents, nil
}

// problemOf returns the parser's message without its line.
func problemOf(err error) string {
	problem := strings.TrimPrefix(err.Error(), "yaml: ")
	if strings.HasPrefix(problem, "line ") {
		_, problem, _ = strings.Cut(problem, ": ")
	}
	return problem
}

// syntaxError finds the line at which the text first shows the problem. The parser's own line is that of the
// enclosing block, or one too early, or missing.
func syntaxError(name string, text []byte, problem string) error {
	ends := []int{0}
	for line := range bytes.Lines(text) {
		ends = append(ends, ends[len(ends)-1]+len(line))
	}
	number := sort.Search(len(ends)-1, func(lines int) bool {
		_, err := parseDocuments(text[:ends[lines]])
		return err != nil && problemOf(err) == problem
	})
	line := func(number int) string { return string(text[ends[max(number-1, 0)]:ends[number]]) }

	// "key:value" is a legal value on its own, so the parser stumbles only at the next line.
	previous := max(number-1, 0)
	for previous > 0 && isBlank(line(previous)) {
		previous--
	}
	gluedValue := regexp.MustCompile(`^[ -]*\w+(:[^\s/]|：)`)
	for _, suspect := range []int{previous, number} {
		if gluedValue.MatchString(line(suspect)) {
			return &Error{File: name, Line: suspect, Message: fmt.Sprintf(
				`no plain colon and space after the key in %s; allowed: "key: value"`, quote(strings.TrimSpace(line(suspect))))}
		}
	}
	return &Error{File: name, Line: number, Message: explain(problem, line(number))}
}

func isBlank(line string) bool {
	beforeComment, _, _ := strings.Cut(line, "#")
	return strings.TrimSpace(beforeComment) == ""
}

func explain(problem, line string) string {
	indentation := line[:len(line)-len(strings.TrimLeftFunc(line, unicode.IsSpace))]
	mentions := func(words ...string) bool {
		return slices.ContainsFunc(words, func(word string) bool { return strings.Contains(problem, word) })
	}
	switch {
	case strings.Contains(indentation, "\t") || strings.HasPrefix(line[len(indentation):], "-\t"):
		return "a tab is used to indent; allowed: spaces"
	case strings.Trim(indentation, " \n") != "":
		return "a special space, such as a no-break space, is used to indent; allowed: plain spaces"
	case strings.HasPrefix(line, "```"):
		return "a Markdown code fence; allowed: only the YAML between the fences"
	case mentions("escape", "hexdecimal"):
		return problem + "; allowed: a backslash as it is inside 'single quotes', or doubled inside double quotes"
	case mentions("end of stream"):
		return "a quote is not closed; allowed: text between two quotes of the same kind"
	case mentions("control characters"):
		return "a control character; allowed: printable text"
	}
	return problem + `; allowed: "key: value" and "- item" lines, indented like their neighbours, ` +
		`with quotes around a value that holds ": " or starts with one of * & [ { % @`
}
