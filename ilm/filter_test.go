package ilm

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func sample() *Object {
	return &Object{
		Tenant: acmeID, Bucket: "logs", Key: "app/東京.gz", Size: 1024, IngestTime: epoch(), LastAccess: days(10),
		Metadata: []Pair{{"owner", "Ops"}, {"blank", ""}}, Tags: []Pair{{"Tier", "cold-1"}},
	}
}

func TestFilters(t *testing.T) {
	for want, matches := range map[string][]string{
		"r": {
			"tenants: [acme]", "tenants: [" + acmeID + "]", "buckets: [other, logs]", "noncurrent: false",
			"key: {equals: app/東京.gz}", "key: {notEquals: app}", "key: {contains: 東}", "key: {notContains: APP}",
			"key: {startsWith: app/, endsWith: .gz}", "key: {notStartsWith: .gz}", "key: {notEndsWith: app}",
			"size: {equals: 1KiB}", "size: {notEquals: 1KB}", "size: {notEquals: 1025}", "size: {lessThan: 1025}",
			"size: {atMost: 1024}", "size: {atMost: 1025}", "size: {greaterThan: 1023}", "size: {atLeast: 1024}",
			"size: {atLeast: 0}",
			"ingestTime: {equals: 2030-03-04}", "ingestTime: {equals: '2030-03-04T14:06:07+09:00'}",
			"ingestTime: {notEquals: 2030-03-05}", "ingestTime: {notEquals: 2030-03-03}",
			"ingestTime: {before: 2030-03-05}", "ingestTime: {onOrBefore: 2030-03-04}",
			"ingestTime: {after: 2030-03-03}", "ingestTime: {onOrAfter: '2030-03-04 05:06:07Z'}",
			"lastAccess: {equals: 2030-03-14}", "region: {equals: us-east-1}", "region: {notEquals: eu-west-1}",
			"metadata: [{name: OWNER, equals: Ops}]", "metadata: [{name: X-Amz-Meta-Owner, exists: true}]",
			"metadata: [{name: blank, equals: ''}]", "metadata: [{name: absent, notEquals: x}]",
			"tags: [{name: Tier, startsWith: cold}, {name: tier, exists: false}]",
			"anyOf: [{buckets: [other]}, {key: {contains: app}, size: {atMost: 1MB}}]",
			"allOf: [{key: {notContains: x}}, {key: {notContains: y}}]",
		},
		"rest": {
			"buckets: [log]", "noncurrent: true", "tenants: [acme], buckets: [other]",
			"key: {equals: app}", "key: {notEquals: app/東京.gz}", "key: {contains: APP}", "key: {notContains: 東}",
			"key: {startsWith: .gz}", "key: {notStartsWith: app}", "key: {endsWith: app}", "key: {notEndsWith: .gz}",
			"size: {equals: 1KB}", "size: {notEquals: 1024}", "size: {lessThan: 1024}", "size: {atMost: 1023}",
			"size: {greaterThan: 1024}", "size: {atLeast: 1025}",
			"ingestTime: {equals: '2030-03-04T05:06:06Z'}", "ingestTime: {notEquals: 2030-03-04}",
			"ingestTime: {before: 2030-03-04}", "ingestTime: {onOrBefore: 2030-03-03}",
			"ingestTime: {after: 2030-03-04}", "ingestTime: {onOrAfter: 2030-03-05}",
			"lastAccess: {before: 2030-03-10}", "region: {equals: eu-west-1}", "region: {notEquals: us-east-1}",
			"metadata: [{name: owner, equals: ops}]", "metadata: [{name: absent, equals: ''}]",
			"metadata: [{name: owner, exists: false}]", "metadata: [{name: absent, exists: true, notEquals: x}]",
			"tags: [{name: tier, exists: true}]", "tags: [{name: Tier, notEndsWith: '1'}]",
			"anyOf: [{buckets: [other]}, {key: {contains: app}, size: {atLeast: 1MB}}]",
			"buckets: [other], anyOf: [{key: {contains: app}}]",
			"allOf: [{key: {notContains: x}}, {key: {notContains: z}}]",
		},
	} {
		for _, match := range matches {
			require.Equal(t, want, parsed(t, matching(match)).Evaluate(sample(), nil, epoch()).Rule, match)
		}
	}
}

func TestOtherTenantsDoNotMatch(t *testing.T) {
	o := sample()
	o.Tenant = "99999999999999999999"
	require.Equal(t, "rest", parsed(t, matching("tenants: [acme]")).Evaluate(o, nil, epoch()).Rule)
}

func TestFirstMatchWinsAndTheOthersSayWhyNot(t *testing.T) {
	policy := parsed(t, "rules:\n"+
		"- {name: a, match: {buckets: [logs], size: {atLeast: 1MiB}}, "+keep+"}\n"+
		"- {name: b, match: {anyOf: [{key: {endsWith: x}}, {tags: [{name: t, exists: true}]}]}, "+keep+"}\n"+
		"- {name: c, match: {buckets: [logs]}, "+keep+"}\n"+
		"- {name: d, match: {tenants: [acme]}, "+keep+"}\n"+
		"- {name: e, "+keep+"}\n")
	require.Equal(t, "c", policy.Evaluate(sample(), nil, epoch()).Rule)
	require.Equal(t, []Mismatch{
		{"a", "size atLeast 1MiB"}, {"b", `(key endsWith "x") or (tag "t" exists is true)`},
	}, policy.Mismatches(sample()))
}
