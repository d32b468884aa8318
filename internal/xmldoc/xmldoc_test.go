package xmldoc

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func readSample(root *Element) {
	root.Child("Name").Text()
	root.Child("Count").Int()
	root.Child("On").Bool()
	root.Child("Mode").OneOf("A", "B")
	root.Child("Inner").Need("Size").Int64()
	root.Child("Any").Skip()
}

func samples() map[string]string {
	inAny := func(text string) string { return "<R><Any>" + text + "</Any></R>" }
	nested := func(n int) string { return inAny(strings.Repeat("<a>", n) + strings.Repeat("</a>", n)) }
	return map[string]string{
		`<R/>`: "",
		"\xEF\xBB\xBF" + Declaration + `<!-- c --><R xmlns="urn:x"> <Name>a</Name> </R>` + "\r\n": "",
		`<p:R xmlns:p="urn:x"><p:Count> 7 </p:Count><On>TRUE</On></p:R>`:                          "",
		nested(MaxDepth - 2):                                    "",
		nested(MaxDepth - 1):                                    "nested 16 deep",
		inAny(strings.Repeat("<a/>", MaxElements)):              "100000 elements",
		"<R" + strings.Repeat(` a=""`, MaxTokenBytes) + "/>":    "at most 32768 bytes",
		`<!DOCTYPE R [<!ENTITY e "x">]><R><Name>&e;</Name></R>`: "entities",
		`<R><Name>&e;</Name></R>`:                               "entity",
		`<R><Name>&#1;</Name></R>`:                              "illegal character",
		``:                                                      "one root",
		`<R/><R/>`:                                              "one root",
		`<R/>more`:                                              "one root",
		`<R>`:                                                   "unexpected EOF",
		`<S/>`:                                                  "must be R",
		`<R><Nick>a</Nick></R>`:                                 `R cannot hold "Nick"`,
		`<R><Name>a<b/></Name></R>`:                             `Name cannot hold "b"`,
		`<R>text</R>`:                                           "R cannot hold text",
		`<R><Name/><Name/></R>`:                                 "more than one Name",
		`<R><Inner/></R>`:                                       "Inner needs Size",
		`<R><Count>2147483648</Count></R>`:                      "32 bits",
		`<R><On>yes</On></R>`:                                   "true or false",
		`<R><Mode>a</Mode></R>`:                                 "A or B",
	}
}

func TestRead(t *testing.T) {
	for text, fault := range samples() {
		if err := Read([]byte(text), readSample, "R"); fault == "" {
			require.NoError(t, err, "%.80s", text)
		} else {
			require.ErrorContains(t, err, fault, "%.80s", text)
		}
	}
}

func TestWriter(t *testing.T) {
	var w Writer
	w.Begin("R", "urn:x")
	w.Open("Inner")
	w.Key("Key", "a\x01<&\r\uFFFE日")
	w.Text("Text", "a\x01\xff\"")
	w.URLEncode = true
	w.Key("Key", "a b+/%~日")
	w.Quoted("ETag", "e")
	w.Optional("Absent", "")
	w.Time("Time", time.Date(2030, 1, 2, 4, 4, 5, 67_900_000, time.FixedZone("", 3600)))
	require.Equal(t, Declaration+`<R xmlns="urn:x"><Inner><Key>a&#x1;&lt;&amp;&#xd;&#xfffe;日</Key>`+
		"<Text>a\uFFFD\uFFFD&quot;</Text><Key>a%20b%2B/%25~%E6%97%A5</Key><ETag>&quot;e&quot;</ETag>"+
		"<Time>2030-01-02T03:04:05.067Z</Time></Inner></R>", string(w.Finish()))
}

// FuzzRead checks that whatever is accepted was seen in full: its text survives being written and read again.
func FuzzRead(f *testing.F) {
	for text := range samples() {
		if len(text) < 1000 {
			f.Add([]byte(text))
		}
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		var name string
		err := Read(data, func(root *Element) {
			readSample(root)
			name = root.Child("Name").Text()
		}, "R")
		if err == nil {
			require.True(t, IsText(name))
			requireRoundTrip(t, name)
		}
	})
}

func FuzzText(f *testing.F) {
	for _, seed := range []string{"", " a ", "</Name><X>", "]]>&amp;", "\r\n\t", "\x00\xff", "\uFFFF日本語"} {
		f.Add(seed)
	}
	f.Fuzz(requireRoundTrip)
}

func requireRoundTrip(t *testing.T, text string) {
	text = text[:min(len(text), MaxTokenBytes/8)]
	var w Writer
	w.Begin("R", "")
	w.Text("Name", text)
	var got string
	require.NoError(t, Read(w.Finish(), func(root *Element) { got = root.Need("Name").Text() }, "R"))
	if IsText(text) {
		require.Equal(t, text, got)
	}
}
