package support

import (
	"cmp"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"go.yaml.in/yaml/v3"

	"sgd/internal/secret"
	"sgd/internal/statedir"
)

const (
	removed = "REDACTED"
	// minSecret keeps a short value from being struck out wherever it happens to occur.
	minSecret = 8
	// secretName is part of the name of any setting, header or attribute that holds a secret.
	secretName = `(?i:secret|token|passw|passphrase|credential|signature|private_?key|api_?key|cookie|authorization)`
	quoted     = `"(?:[^"\\\n]|\\.)*"`
)

// secrets returns the node's own secrets, line by line, so that they are known wherever they turn up.
func (g *gatherer) secrets() (secrets []string) {
	paths := []string{g.settings.S3.KeyFile}
	if dir := statedir.Dir(g.settings.StateDir); dir != "" {
		paths = append(paths, dir.MasterKey(), dir.AdminToken(), dir.CAKey(), dir.ServerKey(), dir.ConsolePassword())
	}
	if g.CredentialsDir != "" {
		paths = append(paths, filepath.Join(g.CredentialsDir, secret.CredentialName))
	}
	for _, path := range paths {
		text, _ := readSmall(path) // The patterns remain for what cannot be read.
		for line := range strings.Lines(text) {
			if !strings.HasPrefix(line, "-----") {
				secrets = append(secrets, strings.TrimSpace(line))
			}
		}
	}
	line, _ := readSmall(g.onMachine("proc/cmdline"))
	_, values := redactCommandLine(line)
	return append(secrets, values...)
}

// redactor strikes out known secrets, and whatever has the name or the shape of one. JSON stays JSON.
type redactor struct {
	known *strings.Replacer
	rules []rule
}

type rule struct {
	// hint gets a line in lower case. It spares the pattern those that cannot match, which is most of a long log.
	hint    func(line string) bool
	pattern *regexp.Regexp
	// replace gets the pattern's groups.
	replace func(groups []string) string
}

func newRedactor(secrets []string) *redactor {
	slices.SortFunc(secrets, func(a, b string) int { return cmp.Compare(len(b), len(a)) })
	var pairs []string
	for _, s := range secrets {
		if len(s) >= minSecret {
			pairs = append(pairs, s, removed)
		}
	}
	return &redactor{known: strings.NewReplacer(pairs...), rules: rules()}
}

// rules has the shapes before the names, which take only one word and would leave the rest without its shape.
func rules() []rule {
	const (
		named = `(?:` + secretName + `[\w.-]*|(?i:key))(?:=|: +)|--[\w-]*` + secretName + `[\w-]* +`
		value = quoted + `|\\"[^"\n]*\\"|'[^'"\n]*'|[^\s"\\]+`
	)
	pattern := regexp.MustCompile
	whole := func([]string) string { return removed }
	after := func(with string) func([]string) string {
		return func(groups []string) string { return groups[1] + with }
	}
	hasName := has("secret", "token", "passw", "passphrase", "credential", "signature", "key", "cookie", "authorization")
	return []rule{
		{has("command line"), pattern(`(?i)(command line(?: parameters)?:? "?)(.*=.*)`), func(groups []string) string {
			clean, _ := redactCommandLine(groups[2])
			return groups[1] + clean
		}},
		{has("://"), pattern(`(\w://)((?:[^\s"\\]|\\[^"nrt])*)`), func(groups []string) string {
			return groups[1] + hostOnly(groups[2])
		}},
		{has("private key"), pattern(`(-----BEGIN [A-Z ]*PRIVATE KEY-----)[^"]+`), after(removed)},
		{has("$argon2"), pattern(`\$argon2[\w$=,+/]+`), whole},
		{has("bearer ", "basic ", "aws "), pattern(`\b([Bb]earer |Basic |AWS \w+:)[\w+/=.~-]{8,}`), after(removed)},
		// The key of a recovery file.
		{hasRun(4*9-1, "0123456789abcdef "), pattern(`[[:xdigit:]]{8}(?: [[:xdigit:]]{8}){3,}`), whole},
		// Tokens, secret access keys, and the lines of a PEM block.
		{hasLongWord, pattern(`(\\[nrt])?([A-Za-z0-9+/]{40,}=*)`), func(groups []string) string {
			if isPath(groups[2]) {
				return groups[0]
			}
			return groups[1] + removed
		}},
		// A crash prints the arguments of each call.
		{has("(0x", "{0x"), pattern(`(\w)\([{}, ?._]*0x[{}, ?._x[:xdigit:]]*\)`), after("(...)")},
		{hasName, pattern(`(` + secretName + `[\w.-]*": *)` + quoted), after(`"` + removed + `"`)},
		{hasName, pattern(`(` + named + `)(` + value + `)`), keepErrors},
	}
}

// keepErrors spares "read admin token: open /path/admin.token: permission denied", which is what a bundle is for.
func keepErrors(groups []string) string {
	const beginnings = "open read stat its no permission input/output"
	if name, value := groups[1], groups[2]; strings.HasSuffix(name, ": ") &&
		slices.Contains(strings.Fields(beginnings), value) {
		return groups[0]
	}
	return groups[1] + removed
}

func has(words ...string) func(string) bool {
	return func(line string) bool {
		return slices.ContainsFunc(words, func(word string) bool { return strings.Contains(line, word) })
	}
}

func hasRun(length int, alphabet string) func(string) bool {
	return func(line string) bool {
		run := 0
		for i := 0; i < len(line) && run < length; i++ {
			if run++; strings.IndexByte(alphabet, line[i]) < 0 {
				run = 0
			}
		}
		return run == length
	}
}

func hasLongWord(line string) bool {
	return hasRun(40, "abcdefghijklmnopqrstuvwxyz0123456789+/")(line)
}

// isPath tells a long path from base64, which has many capitals, and from a path that has a token in it.
func isPath(word string) bool {
	const longestName, capitalsShare = 31, 8
	capitals := len(word) - len(strings.Map(func(c rune) rune {
		if unicode.IsUpper(c) {
			return -1
		}
		return c
	}, word))
	return capitals*capitalsShare < len(word) &&
		!slices.ContainsFunc(strings.Split(word, "/"), func(name string) bool { return len(name) > longestName })
}

// hostOnly cuts what follows a URL's scheme down to the host, since a token may be anywhere else in it.
func hostOnly(rest string) string {
	end := strings.IndexAny(rest+"/", "/?#")
	host, path := rest[:end], rest[end:]
	if at := strings.LastIndexByte(host, '@'); at >= 0 {
		host = removed + host[at:]
	} else if strings.Contains(path, "@") { // A password may have a slash.
		return removed
	}
	if len(path) > 1 {
		path = "/" + removed
	}
	return host + path
}

func (r *redactor) redact(text string) string {
	var clean strings.Builder
	inKey := false
	for line := range strings.Lines(text) {
		line, ended := strings.CutSuffix(line, "\n")
		// The last line of a key is too short to be known by its shape.
		begins, ends := strings.Contains(line, "PRIVATE KEY-----"), strings.Contains(line, "-----END ")
		if last := line[strings.LastIndexAny(line, " \t")+1:]; inKey && !ends {
			inKey = hasLongWord(strings.ToLower(last))
			line = strings.TrimSuffix(line, last) + removed
		} else {
			inKey = begins && !ends && strings.HasSuffix(strings.TrimSpace(line), "-----")
		}
		// The rules come first, since one may not know a URL or a name of which a part has been struck out.
		clean.WriteString(r.known.Replace(r.applyRules(line)))
		if ended {
			clean.WriteByte('\n')
		}
	}
	return clean.String()
}

func (r *redactor) applyRules(line string) string {
	lower := strings.ToLower(line)
	for _, rule := range r.rules {
		if rule.hint(lower) {
			line = rule.pattern.ReplaceAllStringFunc(line, func(match string) string {
				return rule.replace(rule.pattern.FindStringSubmatch(match))
			})
		}
	}
	return line
}

// redactYAML drops the comments, in which people keep anything, and the values of keys that are named like secrets.
func redactYAML(node *yaml.Node) {
	node.HeadComment, node.LineComment, node.FootComment = "", "", ""
	for i, child := range node.Content {
		if node.Kind == yaml.MappingNode && i%2 == 1 && regexp.MustCompile(secretName).MatchString(node.Content[i-1].Value) {
			child.SetString(removed)
			child.Content = nil
		}
		redactYAML(child)
	}
}
