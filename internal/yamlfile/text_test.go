package yamlfile

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
)

func TestDecodeTextAcceptsWhatEditorsSave(t *testing.T) {
	const want = "# 東京の設定\nname: café 🗄\n"
	for _, saved := range []encoding.Encoding{
		unicode.UTF8, unicode.UTF8BOM,
		unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM),
		unicode.UTF16(unicode.BigEndian, unicode.UseBOM), unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
	} {
		for _, lineEnd := range []string{"\n", "\r\n", "\r"} {
			data, err := saved.NewEncoder().Bytes([]byte(strings.ReplaceAll(want, "\n", lineEnd)))
			require.NoError(t, err)
			text, err := DecodeText("f", data)
			require.NoError(t, err, saved)
			require.Equal(t, want, string(text), saved)
		}
	}
}

func TestDecodeTextRefuses(t *testing.T) {
	for data, want := range map[string]string{
		"a: 1\r\nb: caf\xe9\r\n":              "f:2: the text is in a legacy code page",
		"\xff\xfea\x00\n\x00\x00\xd8b\x00":    "f:2: the text is in a legacy code page, or damaged",
		"\xff\xfea\x00b":                      "f:1: the text is in a legacy code page, or damaged",
		"name: a long enough line\nb: \x00\n": "f:2: control character U+0000",
	} {
		_, err := DecodeText("f", []byte(data))
		require.ErrorContains(t, err, want)
	}
	_, err := ReadText("/dev/zero")
	require.EqualError(t, err, "/dev/zero: the file is too large; allowed: up to 1MiB")
}
