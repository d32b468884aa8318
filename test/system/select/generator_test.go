//go:build system

package select_test

import (
	"fmt"
	"math/rand/v2"
	"strings"
)

// row is a record of the table. Any value but the ID may be NULL.
type row struct {
	ID int64    `json:"id" parquet:"id"`
	A  *int64   `json:"a" parquet:"a"`
	B  *int64   `json:"b" parquet:"b"`
	F  *float64 `json:"f" parquet:"f"`
	S  *string  `json:"s" parquet:"s"`
}

// generator makes rows, and SQL that means the same in both dialects. Where they spell something differently, it
// writes «ours¦SQLite's». A ‹column› needs converting in CSV, which has neither types nor NULL.
type generator struct{ *rand.Rand }

func (g generator) pick(choices ...string) string { return choices[g.IntN(len(choices))] }

func sometimes[T any](g generator, v T) *T {
	if g.IntN(6) == 0 {
		return nil
	}
	return &v
}

// word has no capitals beyond ASCII, which SQLite would not change.
func (g generator) word() (word string) {
	for range 1 + g.IntN(4) {
		word += g.pick("a", "b", "ab", "B", " ", "%", "_", ",", `"`, "'", "日")
	}
	return word + g.pick("a", "b")
}

func (g generator) rows(count int) []row {
	rows := make([]row, count)
	for i := range rows {
		// Quarters are exact as floats and as decimals.
		rows[i] = row{
			int64(i), sometimes(g, g.Int64N(21)-10), sometimes(g, g.Int64N(1000)), sometimes(g, float64(g.IntN(81)-40)/4),
			sometimes(g, g.word()),
		}
	}
	return rows
}

func quote(text string) string { return "'" + strings.ReplaceAll(text, "'", "''") + "'" }

// expand picks a template and fills it in: #i is an integer, #f a float, #s a string and #c a condition.
func (g generator) expand(depth int, templates ...string) string {
	parts := strings.Split(g.pick(templates...), "#")
	for i, part := range parts[1:] {
		kinds := map[byte]func(int) string{'i': g.integer, 'f': g.float, 's': g.text, 'c': g.condition}
		parts[i+1] = kinds[part[0]](depth-1) + part[1:]
	}
	return strings.Join(parts, "")
}

func (g generator) integer(depth int) string {
	if depth <= 0 || g.IntN(4) == 0 {
		return g.pick("‹id›", "CAST(‹a› AS INT)", "CAST(‹b› AS INT)", "(a + 0)", fmt.Sprint(g.IntN(20)-8))
	}
	return g.expand(depth, "#i + #i", "#i - #i", "(#i) % 100 * 3", "(#i) / NULLIF(#i, 0)", "(#i) % NULLIF(#i, 0)",
		"- (#i)", "(#i)", "«CHAR_LENGTH¦LENGTH»(#s)", "COALESCE(#i, #i)", "NULLIF(#i, #i)", "CAST(#f AS INT)",
		"CASE WHEN #c THEN #i ELSE #i END", "CASE #i WHEN #i THEN #i WHEN 1 THEN 2 END")
}

func (g generator) float(depth int) string {
	if depth <= 0 || g.IntN(4) == 0 {
		return g.pick("CAST(‹f› AS FLOAT)", "CAST(‹f› AS «DECIMAL¦REAL»)", "0.25", "-1.5", "2e0")
	}
	return g.expand(depth, "#f + #f", "#f - (#i)", "(#f) * 1.5", "(#f) / 4", "CAST(#i AS FLOAT)", "COALESCE(#f, #f)")
}

func (g generator) text(depth int) string {
	if depth <= 0 || g.IntN(4) == 0 {
		return g.pick("‹s›", "‹s›", quote(g.word()))
	}
	return g.expand(depth, "UPPER(#s)", "LOWER(#s)", "TRIM(#s)", "(#s || #s)", "COALESCE(#s, #s)", "NULLIF(#s, #s)",
		"«TRIM(LEADING 'a ' FROM ¦LTRIM(»#s«¦, 'a '»)", "CAST(#i AS «STRING¦TEXT»)",
		fmt.Sprintf("SUBSTRING(#s, %d, %d)", g.IntN(4), g.IntN(4)), "CASE WHEN #c THEN #s END")
}

func (g generator) condition(depth int) string {
	compare, not := g.pick(" = ", " <> ", " != ", " < ", " <= ", " > ", " >= "), g.pick(" ", " NOT ")
	if depth > 0 && g.IntN(2) == 0 {
		return g.expand(depth, "#c AND #c", "#c OR #c", "NOT #c", "(#c)", "#c OR #c AND #c")
	}
	pattern := quote(g.pick("%", "", "_") + g.pick("a", "b_", "!%", "!_", "日", "a%b") + g.pick("%", "", "_%"))
	return g.expand(depth, "#i"+compare+"#i", "#f"+compare+"#i", "#s"+compare+"#s", "#i"+not+"BETWEEN #i AND #i",
		"#i"+not+"IN (#i, #i, 3)", "#i"+not+"IN (1, 2, 3, 5, 8, 13, 21, 34, -1)",
		"#s"+not+"LIKE "+pattern+" ESCAPE '!'", "#i IS"+not+"NULL", "#s IS"+not+"NULL")
}

// query has the table's name in place of @.
func (g generator) query() string {
	const depth = 4
	return g.expand(depth, "SELECT ‹id›, #i, #s, #f FROM @ WHERE #c", "SELECT ‹id›, #i, #s FROM @",
		"SELECT ‹id›, #s FROM @ WHERE #c LIMIT 7",
		"SELECT COUNT(*), COUNT(#s), SUM(#i), MIN(#i), MAX(#f), AVG(#i), SUM(#f) FROM @ WHERE #c")
}
