package xmldoc

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"slices"
)

// Limits on a document's shape. Its size is the caller's to bound.
const (
	MaxDepth      = 16
	MaxElements   = 100_000
	MaxTokenBytes = 32 << 10 // of one tag with its attributes, one comment, or one run of text
)

// Read parses a document whose root has one of the given names, in any namespace or none, and hands the root to
// read. It returns the first fault: in the syntax, in what read asked for, or in what read left alone.
func Read(data []byte, read func(root *Element), rootNames ...string) error {
	return readWithin(MaxTokenBytes, data, read, rootNames)
}

// ReadLongText is Read for a document in which one text may take up nearly all of it.
func ReadLongText(data []byte, read func(root *Element), rootNames ...string) error {
	return readWithin(len(data)+1, data, read, rootNames)
}

func readWithin(tokenBytes int, data []byte, read func(root *Element), rootNames []string) error {
	root, err := parse(data, tokenBytes)
	if err != nil {
		return err
	}
	if !slices.Contains(rootNames, root.name) {
		return fmt.Errorf("the root element must be %s", rootNames[0])
	}
	read(root)
	root.checkAllRead()
	return *root.fault
}

func parse(data []byte, tokenBytes int) (*Element, error) {
	source := &tokenSource{Reader: bytes.NewReader(bytes.TrimPrefix(data, []byte("\xEF\xBB\xBF")))}
	decoder := xml.NewDecoder(source)
	top := &Element{fault: new(error)}
	path := []*Element{top}
	for count := 0; ; {
		source.left = tokenBytes
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, err
		}
		current := path[len(path)-1]
		switch token := token.(type) {
		case xml.StartElement:
			if count++; count > MaxElements || len(path) > MaxDepth {
				return nil, fmt.Errorf("a document may have %d elements, nested %d deep", MaxElements, MaxDepth)
			}
			child := &Element{name: token.Name.Local, fault: top.fault}
			current.children, path = append(current.children, child), append(path, child)
		case xml.EndElement:
			path = path[:len(path)-1]
		case xml.CharData:
			current.text = append(current.text, token...)
		case xml.Directive:
			return nil, errors.New("a document may not declare a type or entities")
		}
	}
	if len(top.children) != 1 || top.hasText() {
		return nil, errors.New("a document is one root element")
	}
	return top.children[0], nil
}

// tokenSource bounds what the decoder reads for one token.
type tokenSource struct {
	*bytes.Reader
	left int
}

func (s *tokenSource) ReadByte() (byte, error) {
	if s.left--; s.left < 0 {
		return 0, fmt.Errorf("a tag or a text may have at most %d bytes", MaxTokenBytes)
	}
	return s.Reader.ReadByte()
}
