package codec

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math"
	"strings"
)

// EncodeJSON makes a record of a version byte and JSON, for settings that are few and rich.
// JSON replaces invalid UTF-8, so strings in value must be valid.
func EncodeJSON[T any](version uint8, value T) ([]byte, error) {
	text, err := json.Marshal(value)
	if err != nil {
		return nil, fmt.Errorf("encode record: %w", err)
	}
	return append([]byte{version}, text...), nil
}

// DecodeJSON reads a record made by EncodeJSON.
func DecodeJSON[T any](format string, newest uint8, record []byte) (value T, err error) {
	r := NewReader(format, newest, record)
	if r.err != nil {
		return value, r.err
	}
	return Unmarshal[T](format, r.rest)
}

// DecodeJSONFile is DecodeJSON for a file, which has no checksum. A first byte that is not followed by JSON is damage,
// and not a newer version.
func DecodeJSONFile[T any](format string, newest uint8, content []byte) (value T, err error) {
	if len(content) == 0 || !json.Valid(content[1:]) {
		return value, fmt.Errorf("%s: %w", format, ErrMalformed)
	}
	return DecodeJSON[T](format, newest, content)
}

// DecodeDocument reads a file that people may read too: a JSON object whose field "version" is its version.
func DecodeDocument[T any](format string, newest uint8, text []byte) (value T, err error) {
	var head struct {
		Version uint `json:"version"`
	}
	if json.Unmarshal(text, &head) != nil || head.Version == 0 {
		return value, fmt.Errorf("%s: %w", format, ErrMalformed)
	}
	if head.Version > uint(newest) {
		return value, &VersionError{Format: format, Found: uint8(min(head.Version, math.MaxUint8)), Known: newest}
	}
	return Unmarshal[T](format, text)
}

// Unmarshal reads the JSON within a record. A field that T lacks is a VersionError.
func Unmarshal[T any](format string, text []byte) (value T, err error) {
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&value); err != nil {
		// The library has no type for this error.
		if name, unknown := strings.CutPrefix(err.Error(), "json: unknown field "); unknown {
			return value, &VersionError{Format: format, Unknown: fmt.Sprintf("the field %.80s", name)}
		}
		return value, fmt.Errorf("%s: %w: %w", format, ErrMalformed, err)
	}
	if len(bytes.TrimSpace(text[decoder.InputOffset():])) > 0 {
		return value, fmt.Errorf("%s: %w", format, ErrMalformed)
	}
	return value, nil
}
