// Package yamlfile is the one place that reads files which people write.
//
// It accepts text as editors save it, and decodes YAML strictly: nothing in a file is ignored or guessed at,
// and every mistake is reported as "file:line: what is wrong; allowed: ...". Memory and time are bounded
// whatever the file holds.
package yamlfile

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"os"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"
)

// MaxFileSize is the size of the largest file that is read, in bytes.
const MaxFileSize = 1 << 20

const byteOrderMark = "\uFEFF"

// ReadText returns a file's text as DecodeText does.
func ReadText(path string) ([]byte, error) {
	data, err := ReadBytes(path)
	if err != nil {
		return nil, err
	}
	return DecodeText(path, data)
}

// ReadBytes returns as much of a file as DecodeText needs, to decode it or to refuse it as too large.
func ReadBytes(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return io.ReadAll(io.LimitReader(file, MaxFileSize+1))
}

// DecodeText turns UTF-8 or UTF-16, with or without a byte-order mark and with any line ends, into plain UTF-8
// with "\n". A legacy code page is refused, since nothing in a file says which one it is.
func DecodeText(name string, data []byte) ([]byte, error) {
	if len(data) > MaxFileSize {
		return nil, &Error{File: name, Message: "the file is too large; allowed: up to 1MiB"}
	}
	if order := utf16Order(data); order != nil {
		data = fromUTF16(data, order)
	}
	text := bytes.TrimLeft(data, byteOrderMark)
	text = bytes.ReplaceAll(text, []byte("\r\n"), []byte("\n"))
	text = bytes.ReplaceAll(text, []byte("\r"), []byte("\n"))

	line := 1
	for rest := text; len(rest) > 0; {
		char, size := utf8.DecodeRune(rest)
		switch {
		case char == '\n':
			line++
		case char == utf8.RuneError && size == 1:
			return nil, &Error{File: name, Line: line,
				Message: "the text is in a legacy code page, or damaged; allowed: UTF-8 or UTF-16 (save it as UTF-8)"}
		case char < ' ' && char != '\t':
			return nil, &Error{File: name, Line: line,
				Message: fmt.Sprintf("control character %U; allowed: text in UTF-8 or UTF-16", char)}
		}
		rest = rest[size:]
	}
	return text, nil
}

// utf16Order returns the byte order of UTF-16 text, and nil for anything else. Without a mark, the zero bytes
// of ASCII characters give it away: UTF-8 text has none.
func utf16Order(data []byte) binary.ByteOrder {
	switch {
	case bytes.HasPrefix(data, []byte{0xFF, 0xFE}):
		return binary.LittleEndian
	case bytes.HasPrefix(data, []byte{0xFE, 0xFF}):
		return binary.BigEndian
	}
	var zeros [2]int
	for i, b := range data {
		if b == 0 {
			zeros[i%2]++
		}
	}
	// A stray zero byte in UTF-8 text is a mistake to report, not a sign of UTF-16.
	const bytesPerZero = 16
	switch {
	case max(zeros[0], zeros[1]) <= len(data)/bytesPerZero:
		return nil
	case zeros[0] > zeros[1]:
		return binary.BigEndian
	}
	return binary.LittleEndian
}

// fromUTF16 converts to UTF-8. Where the input is broken it ends with an invalid byte, so that the damage is
// reported with its line; library decoders would hide it behind U+FFFD.
func fromUTF16(data []byte, order binary.ByteOrder) []byte {
	const invalid = 0xFF
	text := make([]byte, 0, len(data)/2)
	for len(data) >= 2 {
		char := rune(order.Uint16(data))
		data = data[2:]
		if utf16.IsSurrogate(char) {
			if len(data) < 2 {
				return append(text, invalid)
			}
			if char = utf16.DecodeRune(char, rune(order.Uint16(data))); char == unicode.ReplacementChar {
				return append(text, invalid)
			}
			data = data[2:]
		}
		text = utf8.AppendRune(text, char)
	}
	if len(data) > 0 {
		return append(text, invalid)
	}
	return text
}
