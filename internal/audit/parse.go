package audit

import (
	"bytes"
	"errors"
	"slices"
	"strconv"
	"time"
)

var errMalformed = errors.New("not an audit message")

// Message is what most readers want of a line.
type Message struct {
	Time   time.Time `json:"time"`
	Node   string    `json:"node"`
	Type   string    `json:"type"`
	Result string    `json:"result"`
	// Account and Tenant are the ID and the name of the caller's account, or without one of the bucket's owner.
	Account string `json:"account,omitempty"`
	Tenant  string `json:"tenant,omitempty"`
	User    string `json:"user,omitempty"`
	Client  string `json:"client,omitempty"`
	Bucket  string `json:"bucket,omitempty"`
	Key     string `json:"key,omitempty"`
	Bytes   int64  `json:"bytes,omitempty"`
	Micros  int64  `json:"micros,omitempty"`
	// Detail is the operation, the admin request or the rule, and then the error's code if there is one.
	Detail string `json:"detail,omitempty"`
	Line   string `json:"line"`
}

// Parse reads one line of the log, without its line feed.
func Parse(text string) (Message, error) {
	var f fields
	if !f.read([]byte(text)) {
		return Message{}, errMalformed
	}
	account, name := f.tenant()
	m := Message{
		Time: time.UnixMicro(f.time).UTC(), Type: string(f.kind), Result: string(f.result), Account: string(account),
		Tenant: string(name), User: string(f.user), Client: string(f.client), Bucket: string(f.bucket),
		Key: string(f.key), Bytes: f.size, Micros: max(f.micros, 0), Line: text,
	}
	parts := slices.DeleteFunc([][]byte{f.action, f.path, f.failure}, func(part []byte) bool { return len(part) == 0 })
	m.Detail = string(bytes.Join(parts, []byte{' '}))
	return m, nil
}

// fields are the values that searches look at. They point into the line, unless they had escapes.
type fields struct {
	time, size                int64
	micros                    int64 // -1 if the message has no duration
	kind, result              []byte
	account, accountName      []byte
	owner, ownerName          []byte
	user, client, bucket, key []byte
	action, path, failure     []byte
}

func (f *fields) read(text []byte) bool {
	*f = fields{time: -1, micros: -1}
	return eachElement(text, f.take) && f.time >= 0 && len(f.kind) > 0
}

func (f *fields) take(code, value []byte) {
	switch string(code) {
	case "ATIM":
		f.time = number(value)
	case "CSIZ":
		f.size = max(number(value), 0)
	case "TIME":
		f.micros = number(value)
	case "ATYP":
		f.kind = value
	case "RSLT":
		f.result = value
	case "S3AI":
		f.account = value
	case "SACC":
		f.accountName = value
	case "SBAI":
		f.owner = value
	case "SBAC":
		f.ownerName = value
	case "SUSR", "MUUN":
		f.user = value
	case "SAIP", "MSIP":
		f.client = value
	case "S3BK":
		f.bucket = value
	case "S3KY":
		f.key = value
	case "PATH":
		f.bucket, f.key, _ = bytes.Cut(value, []byte{'/'})
	case "S3OP", "MRMD", "RULE", "LWHY":
		f.action = value
	case "MPAT", "LNUM":
		f.path = value
	case "ERRC":
		f.failure = value
	}
}

func (f *fields) tenant() (account, name []byte) {
	if len(f.account) > 0 {
		return f.account, f.accountName
	}
	return f.owner, f.ownerName
}

func (f *fields) failed() bool {
	result := string(f.result)
	return result != resultSuccess && result != resultNone && result != resultFirstStart
}

// number is -1 for what is none.
func number(digits []byte) int64 {
	n, err := strconv.ParseInt(string(digits), 10, 64)
	if err != nil {
		return -1
	}
	return n
}

// eachElement reports whether the whole line is well formed.
func eachElement(text []byte, visit func(code, value []byte)) bool {
	const head = len("[CODE(TYPE):")
	if len(text) < len(stampLayout) {
		return false
	}
	rest, ok := bytes.CutPrefix(text[len(stampLayout):], []byte(opening))
	for ok && len(rest) > head && rest[0] == '[' && rest[5] == '(' && rest[10] == ')' && rest[11] == ':' {
		code, value := rest[1:5], rest[head:]
		if value[0] == '"' {
			if value, rest, ok = unquote(value[1:]); ok {
				rest, ok = bytes.CutPrefix(rest, []byte{']'})
			}
		} else {
			value, rest, ok = bytes.Cut(value, []byte{']'})
		}
		visit(code, value)
	}
	return ok && string(rest) == "]"
}

// unquote reads up to the closing quote, and returns what follows that.
func unquote(text []byte) (value, rest []byte, ok bool) {
	if value, rest, ok = bytes.Cut(text, []byte{'"'}); !ok || bytes.IndexByte(value, '\\') < 0 {
		return value, rest, ok
	}
	value = make([]byte, 0, len(value))
	for i := 0; i+1 < len(text); i++ {
		c := text[i]
		if c == '"' {
			return value, text[i+1:], true
		}
		if c == '\\' {
			var size int
			if c, size = unescape(text[i+1:]); size == 0 {
				break
			}
			i += size
		}
		value = append(value, c)
	}
	return nil, nil, false
}

// unescape reads what follows a backslash. The size is zero if that is no escape.
func unescape(text []byte) (c byte, size int) {
	switch text[0] {
	case '"', '\\':
		return text[0], 1
	case 'n':
		return '\n', 1
	case 'r':
		return '\r', 1
	case 'x':
		if n, err := strconv.ParseUint(string(text[1:min(3, len(text))]), 16, 8); err == nil && len(text) >= 3 {
			return byte(n), 3
		}
	}
	return 0, 0
}
