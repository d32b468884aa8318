package policy

import (
	"strings"
	"testing"

	"github.com/google/uuid"
	"github.com/stretchr/testify/require"
)

const (
	ownerID   = "11111111111111111111"
	partnerID = "22222222222222222222"
	otherID   = "33333333333333333333"
	userUUID  = "0b9f6c1e-52d7-4a38-9c41-7e2a5d80f3b6"
)

// facts is Values in a map, with a tag's name after its key.
type facts map[Key][]string

func (f facts) Lookup(key Key, tag string) []string { return f[key+Key(tag)] }

func root(account string) Caller { return Caller{Account: account, Root: true, User: "root"} }

func user(account, name string, groups ...Group) Caller {
	return Caller{Account: account, User: name, UserID: uuid.NewMD5(uuid.Nil, []byte(name)), Groups: groups}
}

func federated(account, name string, groups ...Group) Caller {
	caller := user(account, name, groups...)
	caller.Federated = true
	return caller
}

// document makes a policy of statements given without their braces, and with ' for ".
func document(statements ...string) []byte {
	text := "{'Statement':[{" + strings.Join(statements, "},{") + "}]}"
	return []byte(strings.NewReplacer("'", `"`, "OWNER", ownerID, "PARTNER", partnerID, "S3:", "arn:aws:s3:::").
		Replace(text))
}

func bucketOf(t testing.TB, statements ...string) *Policy {
	t.Helper()
	p, err := ParseBucket(document(statements...))
	require.NoError(t, err)
	return p
}

func groupOf(t testing.TB, statements ...string) Group {
	t.Helper()
	p, err := ParseGroup(document(statements...))
	require.NoError(t, err)
	return Group{Name: "members", Policy: p}
}

// ask is a request on a resource of ownerID, and the decision that it must get.
type ask struct {
	caller   Caller
	action   Action
	resource string
	values   facts
	want     Decision
}

func (a ask) request(p *Policy) *Request {
	bucket, key, _ := strings.Cut(a.resource, "/")
	return &Request{
		Caller: a.caller, Owner: ownerID, BucketPolicy: p, Action: a.action, Bucket: bucket, Key: key, Values: a.values,
	}
}

func requireDecisions(t *testing.T, p *Policy, asks []ask) {
	t.Helper()
	for i, a := range asks {
		require.Equal(t, a.want, Decide(a.request(p)), "case %d: %s/%s %s %s %v",
			i, a.caller.Account, a.caller.User, a.action, a.resource, a.values)
	}
}
