package config

import (
	"bytes"
	_ "embed" // for the file's template
	"encoding/base64"
	"strconv"
	"text/template"
	"unicode/utf8"
)

//go:embed sgd.yaml.tmpl
var fileTemplate string

// Render returns a commented sgd.yaml that loads back to c, or Validate's error.
// Paths are written as they are, so a relative one will be relative to the file.
func Render(c *Config) ([]byte, error) {
	if err := c.Validate(); err != nil {
		return nil, err
	}
	file, err := template.New("sgd.yaml").Funcs(template.FuncMap{
		"quote":            quote,
		"usualHTTPAddress": func() string { return UsualHTTPAddress },
	}).Parse(fileTemplate)
	if err != nil {
		return nil, err
	}
	var text bytes.Buffer
	if err := file.Execute(&text, c); err != nil {
		return nil, err
	}
	return text.Bytes(), nil
}

// quote writes any string as a YAML value on one line. Go's escapes mean the same in YAML, except that YAML has
// none for a byte that is not UTF-8, which a path may hold.
func quote(text string) string {
	if !utf8.ValidString(text) {
		return "!!binary " + base64.StdEncoding.EncodeToString([]byte(text))
	}
	return strconv.Quote(text)
}
