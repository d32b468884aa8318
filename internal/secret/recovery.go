package secret

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"sgd/internal/atomicfile"
	"sgd/internal/yamlfile"
)

const (
	recoveryVersion = 1
	checksumSize    = 4
	groupSize       = 4 // bytes of the key between two spaces
)

// ErrMistyped reports a recovery file whose checksum does not match its other lines.
var ErrMistyped = errors.New("the checksum does not match: look for a typo in the grid, key and checksum lines")

// Recovery is what a node needs, besides its drives, to serve again after losing its state directory.
type Recovery struct {
	GridID string
	Key    Key
}

// WriteRecovery writes the recovery file: text that can be printed and typed in again.
// It never replaces a file with other content, which may be the only copy of another grid's key.
func WriteRecovery(path string, r Recovery) error {
	if r.GridID == "" || strings.ContainsFunc(r.GridID, func(c rune) bool { return c == ' ' || !unicode.IsPrint(c) }) {
		return fmt.Errorf("write recovery file: grid ID %q is not one printable word", r.GridID)
	}
	if existing, err := ReadRecovery(path); existing != r && !errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("%s is not this grid's recovery file, move it away first: %w", path, fs.ErrExist)
	}
	groups := make([]string, 0, KeySize/groupSize)
	for group := range slices.Chunk(r.Key[:], groupSize) {
		groups = append(groups, hex.EncodeToString(group))
	}
	text := fmt.Sprintf(`# sgd recovery file
# Without this key, the grid's access keys and encrypted objects cannot be read
# once the state directory is lost. Keep it secret, and away from the drives.
format: %d
grid: %s
key: %s
checksum: %s
`, recoveryVersion, r.GridID, strings.Join(groups, " "), r.checksum())
	return atomicfile.Write(path, []byte(text), privateMode)
}

// ReadRecovery reads a recovery file. Its encoding, line ends, letter case and spaces do not matter.
func ReadRecovery(path string) (Recovery, error) {
	text, err := yamlfile.ReadText(path)
	if err != nil {
		return Recovery{}, fmt.Errorf("read recovery file: %w", err)
	}
	r, err := ParseRecovery(string(text))
	if err != nil {
		return Recovery{}, fmt.Errorf("recovery file %s: %w", path, err)
	}
	return r, nil
}

// ParseRecovery is ReadRecovery for the text of a file.
func ParseRecovery(text string) (Recovery, error) {
	fields := map[string]string{}
	for i, line := range strings.Split(strings.TrimPrefix(text, "\ufeff"), "\n") {
		line = withoutSpaces(line)
		if line == "" || line[0] == '#' {
			continue
		}
		name, value, found := strings.Cut(line, ":")
		name = strings.ToLower(name)
		if _, repeated := fields[name]; repeated || !found {
			return Recovery{}, fmt.Errorf("line %d: expected \"name: value\", each name once", i+1)
		}
		fields[name] = value
	}
	if format := fields["format"]; format != "" && format != strconv.Itoa(recoveryVersion) {
		return Recovery{}, fmt.Errorf("format %q is not one that this sgd reads (up to %d)", format, recoveryVersion)
	}
	for _, name := range []string{"format", "grid", "key", "checksum"} {
		if fields[name] == "" {
			return Recovery{}, fmt.Errorf("the %q line is missing", name+":")
		}
	}
	key, err := parseKey(fields["key"])
	if err != nil {
		return Recovery{}, err
	}
	// A grid's ID has small letters, and a copy by hand may have capitals.
	for _, id := range []string{fields["grid"], strings.ToLower(fields["grid"])} {
		if r := (Recovery{GridID: id, Key: key}); strings.EqualFold(fields["checksum"], r.checksum()) {
			return r, nil
		}
	}
	return Recovery{}, ErrMistyped
}

func (r Recovery) checksum() string {
	sum := sha256.Sum256([]byte("sgd recovery\x00" + string(r.Key[:]) + r.GridID))
	return hex.EncodeToString(sum[:checksumSize])
}
