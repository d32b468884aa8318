package text

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"unicode/utf16"
	"unicode/utf8"

	"sgd/internal/query/fault"
)

// sniff returns the length of the byte order mark, and the order if the text is UTF-16. It refuses by name what
// would otherwise be misread, or be called a bad encoding when it is no text at all.
func sniff(head []byte) (mark int, order binary.ByteOrder, err error) {
	begins := func(prefix string) bool { return bytes.HasPrefix(head, []byte(prefix)) }
	switch {
	case begins("\xEF\xBB\xBF"):
		return 3, nil, nil
	case begins("\xFF\xFE\x00\x00") || begins("\x00\x00\xFE\xFF"):
		err = errEncoding("UTF-32")
	case begins("\xFF\xFE"):
		return 2, binary.LittleEndian, nil
	case begins("\xFE\xFF"):
		return 2, binary.BigEndian, nil
	case begins("\x1F\x8B"):
		err = fault.InvalidTextEncoding.Errorf("The object is not text but GZIP. Set CompressionType.")
	case begins("BZh") && bytes.HasPrefix(head[min(4, len(head)):], []byte("1AY&SY")):
		err = fault.InvalidTextEncoding.Errorf("The object is not text but BZIP2. Set CompressionType.")
	case begins("PAR1\x15"):
		err = fault.InvalidTextEncoding.Errorf("The object is not text but Parquet. Say so in InputSerialization.")
	case begins("PK\x03\x04"):
		err = fault.InvalidTextEncoding.Errorf("The object is not text but a ZIP archive, such as a workbook.")
	case bytes.Count(head, []byte{0})*4 > len(head):
		err = errEncoding("UTF-16 or UTF-32 without a byte order mark")
	case bytes.Contains(head, []byte("\x1B$B")):
		err = errEncoding("ISO-2022-JP")
	}
	return 0, nil, err
}

func errEncoding(name string) error {
	return fault.InvalidTextEncoding.Errorf("The object seems to be in %s. Save it as UTF-8.", name)
}

// errNotUTF8 guesses at the code page from the first bytes that are wrong. Nothing in a file names its code page.
func errNotUTF8(rest []byte, offset int64) error {
	const sampleBytes = 1024
	sample := rest[:min(len(rest), sampleBytes)]
	high, paired := 0, 0
	for i, c := range sample {
		if c >= utf8.RuneSelf {
			if high++; i > 0 && sample[i-1] >= utf8.RuneSelf {
				paired++
			}
		}
	}
	guess := "a code page such as Windows-1252 (Latin-1)"
	if bytes.IndexByte(sample, 0) >= 0 {
		guess = "UTF-16 without a byte order mark, or not to be text"
	} else if 3*paired > high {
		guess = "a code page such as Shift JIS, GBK or Windows-1251"
	}
	return fault.InvalidTextEncoding.Errorf("Byte %d (0x%02X) is not UTF-8. The object seems to be in %s. "+
		"Save it as UTF-8.", offset, rest[0], guess)
}

// wholeCharacters is the length of text without a character that its end cuts.
func wholeCharacters(text []byte) int {
	for start := len(text) - 1; start >= max(len(text)-utf8.UTFMax+1, 0); start-- {
		if utf8.RuneStart(text[start]) && !utf8.FullRune(text[start:]) {
			return start
		}
	}
	return len(text)
}

func validPrefix(text []byte) (length int) {
	for {
		r, size := utf8.DecodeRune(text[length:])
		if r == utf8.RuneError && size <= 1 {
			return length
		}
		length += size
	}
}

// utf16Reader gives UTF-8. It fails where the decoders of x/text would put U+FFFD.
type utf16Reader struct {
	source  *bufio.Reader
	order   binary.ByteOrder
	offset  int64
	room    [utf8.UTFMax]byte
	pending []byte
}

func (u *utf16Reader) Read(p []byte) (n int, err error) {
	for n < len(p) {
		if len(u.pending) == 0 {
			r, err := u.character()
			if err != nil {
				return n, err
			}
			u.pending = utf8.AppendRune(u.room[:0], r)
		}
		copied := copy(p[n:], u.pending)
		n, u.pending = n+copied, u.pending[copied:]
	}
	return n, nil
}

func (u *utf16Reader) character() (r rune, err error) {
	units, err := u.source.Peek(4)
	size := 2
	if len(units) >= 2 {
		r = rune(u.order.Uint16(units))
	}
	if utf16.IsSurrogate(r) {
		if size = 4; len(units) == 4 {
			r = utf16.DecodeRune(r, rune(u.order.Uint16(units[2:])))
		}
	}
	switch cut := len(units) < size; {
	case cut && (len(units) == 0 || !errors.Is(err, io.EOF)):
		return 0, err
	case cut || size == 4 && r == utf8.RuneError:
		return 0, fault.InvalidTextEncoding.Errorf("The object begins as UTF-16, but byte %d is not.", u.offset)
	}
	u.offset += int64(size)
	_, err = u.source.Discard(size)
	return r, err
}
