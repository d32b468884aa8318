package signature

import (
	"encoding/base64"
	"encoding/json"
	"maps"
	"net/http"
	"slices"
	"strings"
	"time"
)

// postPolicy is what the signer of a form allows it to say.
type postPolicy struct {
	expiration time.Time
	conditions []condition
	sizes      sizeRange
}

// condition restricts one field. Names and operators ignore case, and values do not.
type condition struct {
	field  string // as in Form.Fields
	value  string
	prefix bool
}

// operand is a JSON string, or a number taken as its text.
type operand string

func (o *operand) UnmarshalJSON(data []byte) error {
	if data[0] == '"' {
		return json.Unmarshal(data, (*string)(o))
	}
	if data[0] != '-' && (data[0] < '0' || data[0] > '9') {
		return errPolicy("an operand is neither a string nor a number")
	}
	*o = operand(data)
	return nil
}

func errPolicy(fault string) error { return invalidPolicy.errorf("Invalid Policy: %s.", fault) }

func parsePostPolicy(encoded string) (*postPolicy, error) {
	text, err := base64.StdEncoding.DecodeString(encoded)
	if err != nil {
		return nil, errPolicy("it is not base64")
	}
	// POST policies have two escapes that JSON lacks.
	standard := strings.NewReplacer(`\\`, `\\`, `\$`, `$`, `\v`, `\u000b`).Replace(string(text))
	// A struct would match the members' names in any case.
	var members map[string]json.RawMessage
	if json.Unmarshal([]byte(standard), &members) != nil {
		return nil, errPolicy("it is not a JSON object")
	}
	p := &postPolicy{sizes: anySize()}
	var expiration string
	var conditions []json.RawMessage
	if json.Unmarshal(members["expiration"], &expiration) != nil ||
		json.Unmarshal(members["conditions"], &conditions) != nil || conditions == nil || len(members) != 2 {
		return nil, errPolicy("it must have an expiration, a list of conditions, and nothing else")
	}
	if p.expiration, err = time.Parse(time.RFC3339, expiration); err != nil {
		return nil, errPolicy("the expiration must have the form 2030-12-01T12:00:00.000Z")
	}
	for _, raw := range conditions {
		if err := p.add(raw); err != nil {
			return nil, err
		}
	}
	return p, nil
}

func (p *postPolicy) add(raw json.RawMessage) error {
	var exact map[string]operand
	if json.Unmarshal(raw, &exact) == nil && len(exact) == 1 {
		for name, value := range exact {
			p.conditions = append(p.conditions, condition{field: http.CanonicalHeaderKey(name), value: string(value)})
		}
		return nil
	}
	var list []operand
	if json.Unmarshal(raw, &list) != nil || len(list) != 3 {
		return errPolicy("a condition must be an object of one member or a list of three")
	}
	switch operator, first, second := strings.ToLower(string(list[0])), string(list[1]), string(list[2]); operator {
	case "eq", "starts-with":
		name, found := strings.CutPrefix(first, "$")
		if !found {
			return errPolicy("the field that a condition names must begin with $")
		}
		p.conditions = append(p.conditions, condition{http.CanonicalHeaderKey(name), second, operator != "eq"})
	case "content-length-range":
		least, leastOK := parseCount(first)
		most, mostOK := parseCount(second)
		if !leastOK || !mostOK || least > most {
			return errPolicy("content-length-range needs two numbers of bytes, the smaller first")
		}
		p.sizes = sizeRange{max(p.sizes.least, least), min(p.sizes.most, most)}
	default:
		return errPolicy("a condition's operator must be eq, starts-with or content-length-range")
	}
	return nil
}

// check holds a form to the policy. An absent field counts as empty. The bucket is always among the fields.
func (p *postPolicy) check(fields http.Header, now time.Time) error {
	if !now.Before(p.expiration) {
		return accessDenied.errorf("Invalid according to Policy: Policy expired.")
	}
	covered := map[string]bool{fieldPolicy: true, paramSignature: true, fieldV2AccessKey: true, fieldV2Signature: true}
	for _, c := range p.conditions {
		if !c.allows(get(fields, c.field)) {
			return accessDenied.errorf("Invalid according to Policy: Policy Condition failed for %.64q.",
				strings.ToLower(c.field))
		}
		covered[c.field] = true
	}
	for _, name := range slices.Sorted(maps.Keys(fields)) {
		if !covered[name] {
			return accessDenied.errorf("Invalid according to Policy: Extra input fields: %.64s", strings.ToLower(name))
		}
	}
	return nil
}

func (c condition) allows(value string) bool {
	if !c.prefix {
		return value == c.value
	}
	if c.field != "Content-Type" || c.value == "" {
		return strings.HasPrefix(value, c.value)
	}
	// Browsers obey the last type of a list, so "image/png,text/html" must not pass for an image.
	for mediaType := range strings.SplitSeq(value, ",") {
		if !strings.HasPrefix(strings.TrimSpace(mediaType), c.value) {
			return false
		}
	}
	return true
}
