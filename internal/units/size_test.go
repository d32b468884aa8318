package units

import (
	"encoding/json"
	"math"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestParseSize(t *testing.T) {
	for text, want := range map[string]Size{
		"0": 0, "4096": 4096, "010": 10, "12 b": 12, "10 GB": 10e9, "10gb": 10e9, "10GiB": 10 << 30, "10 GIB": 10 << 30,
		"1kB": 1000, "64Mi": 64 << 20, " 1.5\u00a0TiB ": 3 << 39, "8.2MB": 8_200_000, ".5KiB": 512, "0.1KiB": 102,
		"9223372036854775807": math.MaxInt64,
	} {
		got, err := ParseSize(text)
		require.NoError(t, err, text)
		require.Equal(t, want, got, text)
	}
}

func TestParseSizeRefuses(t *testing.T) {
	for want, texts := range map[string][]string{
		"write a point for a fraction":           {"1,5GB", "1,500 MB", "1.000.000"},
		"write a whole number of bytes":          {"1.000", "1.5B"},
		"write 10GB for powers of 1000 or 10GiB": {"10G", "10 g"},
		"is not a size; allowed":                 {"", "GB", ".GB", "-1", "1e3", "0x10", "1 000", "1/2GB", "10 gigs", "１GB"},
		"too large":                              {"8EiB", "9223372036854775808"},
		"too long":                               {strings.Repeat("9", 100)},
	} {
		for _, text := range texts {
			_, err := ParseSize(text)
			require.ErrorContains(t, err, want, text)
		}
	}
}

func TestStringIsExact(t *testing.T) {
	for size, want := range map[Size]string{
		0: "0B", 1025: "1025B", KiB: "1KiB", KB: "1kB", 64 * MiB: "64MiB", 1536 * MiB: "1536MiB", 10 * GB: "10GB",
	} {
		require.Equal(t, want, size.String())
		var back Size
		require.NoError(t, back.Set(want))
		require.Equal(t, size, back)
	}
	require.Equal(t, "1.5 GiB", (1536 * MiB).Rounded())
	require.Equal(t, "-1.0 KiB", (-KiB).Rounded())
}

func TestJSON(t *testing.T) {
	var sizes []Size
	require.NoError(t, json.Unmarshal([]byte(`[4096, "1 kB", null]`), &sizes))
	data, err := json.Marshal(sizes)
	require.NoError(t, err)
	require.JSONEq(t, `[4096, 1000, 0]`, string(data))
	require.Error(t, json.Unmarshal([]byte(`[-1]`), &sizes))
}
