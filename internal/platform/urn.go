package platform

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"strings"
)

// MaxURNBytes is the length of the longest URN.
const MaxURNBytes = 512

// Type is what an endpoint speaks.
type Type string

// The types.
const (
	TypeS3      Type = "s3"
	TypeSNS     Type = "sns"
	TypeWebhook Type = "webhook"
	TypeSearch  Type = "search"
)

func (t Type) kind() string {
	switch t {
	case TypeS3:
		return kindMirror
	case TypeSearch:
		return kindSearch
	}
	return kindNotification
}

// target is what a URN says.
type target struct {
	Type
	region string // only of an ARN: in a URN that field is free text
	name   string // of the bucket, the topic or the index
}

func parseURN(urn string) (target, error) {
	refuse := func(why string) (target, error) {
		return target{}, fmt.Errorf("%w: the URN %.100q %s", ErrInvalid, urn, why)
	}
	fields := strings.SplitN(urn, ":", 6)
	switch {
	case len(urn) > MaxURNBytes || !isVisibleASCII(urn):
		return refuse(fmt.Sprintf("must be at most %d characters of ASCII, without spaces", MaxURNBytes))
	case len(fields) < 6 || fields[0] != "arn" && fields[0] != "urn" || fields[1] == "" || fields[5] == "":
		return refuse("must have six fields, like arn:aws:s3:::BUCKET or urn:mysite:webhook:::NAME")
	}
	t := target{Type: Type(fields[2]), name: fields[5]}
	if fields[0] == "arn" {
		t.region = fields[3]
	}
	switch fields[2] {
	case "s3", "sns":
		if !consistsOf(t.name, "._-") || strings.Trim(t.name, ".") == "" {
			return refuse("must end in the name of a bucket or a topic")
		}
	case "webhook":
	case "es":
		path := strings.Split(t.name, "/")
		if len(path) < 3 || path[0] == "" || path[len(path)-1] == "" || !isIndexName(path[len(path)-2]) {
			return refuse("must end in DOMAIN/INDEX/TYPE, with the index in lower case")
		}
		t.Type, t.name = TypeSearch, path[len(path)-2]
	default:
		return refuse("must have s3, sns, webhook or es as its third field")
	}
	return t, nil
}

func isVisibleASCII(text string) bool {
	return !strings.ContainsFunc(text, func(r rune) bool { return r <= ' ' || r > '~' })
}

// consistsOf reports whether text is letters, digits and the given signs.
func consistsOf(text, signs string) bool {
	return strings.Trim(text, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789"+signs) == ""
}

func isIndexName(name string) bool {
	const longest = 255
	return strings.Trim(name, ".") != "" && len(name) <= longest && consistsOf(name, "._-+") &&
		name == strings.ToLower(name) && !strings.ContainsAny(name[:1], "_-+")
}

func digestOf(text string) string {
	sum := sha256.Sum256([]byte(text))
	return hex.EncodeToString(sum[:])
}

// idOf returns an endpoint's ID, given that or its URN.
func idOf(idOrURN string) string {
	const digits = 20
	if len(idOrURN) == digits && !strings.Contains(idOrURN, ":") {
		return idOrURN
	}
	return digestOf(idOrURN)[:digits]
}
