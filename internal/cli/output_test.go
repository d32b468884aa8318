package cli

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestATableKeepsTextAsText(t *testing.T) {
	var cells table
	cells.row("a\tb\nc", "\x1b[31m\u202e\u009b")
	cells.row("it's\xff", "日本")
	cells.paragraph("{\r\n\t\"a\a\"\r\n}\r\n")
	var out strings.Builder
	require.NoError(t, cells.writeTo(&out))
	require.Equal(t, `a\tb\nc  \x1b[31m\u202e\u009b
it's�    日本

{
    "a\a"
}
`, out.String())
}
