package policy

import (
	"slices"
	"strings"
	"testing"

	"github.com/google/uuid"
	"github.com/stretchr/testify/require"
)

const (
	everything = `'Action':'*','Resource':'*'`
	allowAll   = `'Effect':'Allow','Principal':'*',` + everything
)

func TestWithoutPoliciesOnlyTheOwnersRootHasAccess(t *testing.T) {
	for action := Action(1); action < actionCount; action++ {
		others := Denied
		if action == PutOverwriteObject {
			others = Allowed
		}
		requireDecisions(t, nil, []ask{
			{root(ownerID), action, "maps/a", nil, Allowed},
			{user(ownerID, "clerk"), action, "maps/a", nil, others},
			{root(otherID), action, "maps/a", nil, others},
			{Caller{}, action, "maps/a", nil, others},
		})
	}
}

func TestIncompleteRequestsAreDenied(t *testing.T) {
	require.Equal(t, Denied, Decide(&Request{Caller: Caller{Root: true}, Action: ListAllMyBuckets}))
	requireDecisions(t, bucketOf(t, allowAll), []ask{
		{root(ownerID), 0, "maps", nil, Denied},
		{root(ownerID), actionCount, "maps", nil, Denied},
	})
}

func TestAnotherAccountNeverManagesThePolicy(t *testing.T) {
	for _, action := range []Action{GetBucketPolicy, PutBucketPolicy, DeleteBucketPolicy} {
		requireDecisions(t, bucketOf(t, allowAll), []ask{
			{root(partnerID), action, "maps", nil, MethodNotAllowed},
			{user(partnerID, "guest"), action, "maps", nil, MethodNotAllowed},
			{Caller{}, action, "maps", nil, MethodNotAllowed},
			{user(ownerID, "clerk"), action, "maps", nil, Allowed},
		})
	}
}

func TestAGroupsDenyWinsEverywhere(t *testing.T) {
	all := groupOf(t, `'Effect':'Allow',`+everything)
	noWrites := groupOf(t, `'Effect':'Deny','Action':'s3:Put*','Resource':'*'`)
	requireDecisions(t, bucketOf(t, allowAll), []ask{
		{user(ownerID, "clerk", all, noWrites), PutObject, "maps/a", nil, Denied},
		{user(ownerID, "clerk", noWrites, all), PutOverwriteObject, "maps/a", nil, Denied},
		{user(ownerID, "clerk", noWrites, Group{Name: "bare"}), GetObject, "maps/a", nil, Allowed},
		{user(partnerID, "guest", noWrites), PutObject, "maps/a", nil, Denied},
	})
}

func TestNotForms(t *testing.T) {
	p := bucketOf(t, `'Effect':'Allow','NotPrincipal':{'AWS':'PARTNER'},
		'NotAction':['s3:Delete*','s3:PutBucketWebsite'],'NotResource':['S3:maps/sealed/*','S3:maps']`)
	requireDecisions(t, p, []ask{
		{Caller{}, PutObject, "maps/a", nil, Allowed},
		{user(partnerID, "guest"), PutObject, "maps/a", nil, Denied},
		{Caller{}, DeleteObject, "maps/a", nil, Denied},
		{Caller{}, PutObject, "maps/sealed/a", nil, Denied},
		{Caller{}, ListBucket, "maps", nil, Denied},
	})
}

func TestPrincipals(t *testing.T) {
	clerk := user(partnerID, "clerk", Group{Name: "survey"})
	clerk.UserID = uuid.MustParse(userUUID)
	callers := []Caller{
		{}, root(partnerID), clerk, federated(partnerID, "clerk", Group{Name: "survey", Federated: true}),
		user(otherID, "clerk", Group{Name: "survey"}),
	}
	for principal, matches := range map[string][]int{
		"*":                          {0, 1, 2, 3, 4},
		"PARTNER":                    {1, 2, 3},
		"IAM:root":                   {1},
		"IAM:user/clerk":             {2},
		"IAM:user/Clerk":             {2},
		"IAM:user/not-yet":           {},
		"IAM:group/survey":           {2},
		"IAM:federated-user/clerk":   {3},
		"IAM:federated-group/survey": {3},
		"IAM:user-uuid/" + userUUID:  {2},
	} {
		for element, prefix := range map[string]string{"AWS": "arn:aws:iam::", "SGWS": "urn:sgws:identity::"} {
			name := strings.Replace(principal, "IAM:", prefix+"PARTNER:", 1)
			p := bucketOf(t, `'Effect':'Allow','Principal':{'`+element+`':['`+name+`']},
				'Action':'s3:GetObject','Resource':'urn:sgws:s3:::maps/*'`)
			for i, caller := range callers {
				got := Decide(ask{caller: caller, action: GetObject, resource: "maps/a"}.request(p))
				require.Equal(t, slices.Contains(matches, i), got == Allowed, "%s, caller %d", name, i)
			}
		}
	}
}

func TestEachActionIsGrantedByItsNameAlone(t *testing.T) {
	for granted := Action(1); granted < actionCount; granted++ {
		var set actionSet
		require.NoError(t, set.add(strings.ToUpper(granted.String())))
		var want actionSet
		want[granted] = true
		require.Equal(t, want, set, granted)
	}
	var set actionSet
	require.NoError(t, set.add("s3:PutBucketLogging"))
	require.NoError(t, set.add("s3:Replicate*"))
	require.Zero(t, set)
	require.NoError(t, set.add("s3:??tObject"))
	require.Equal(t, actionSet{GetObject: true, PutObject: true}, set)
}

func TestIsPublic(t *testing.T) {
	when := func(condition string) string { return allowAll + `,'Condition':{` + condition + `}` }
	for statement, public := range map[string]bool{
		allowAll: true,
		`'Effect':'Allow','Principal':{'AWS':['PARTNER','*']},` + everything: true,
		`'Effect':'Allow','NotPrincipal':{'AWS':'PARTNER'},` + everything:    true,
		`'Effect':'Allow','NotPrincipal':'*',` + everything:                  false,
		`'Effect':'Allow','Principal':{'AWS':'PARTNER'},` + everything:       false,
		`'Effect':'Deny','Principal':'*',` + everything:                      false,
		when(`'IpAddress':{'aws:SourceIp':['10.0.0.0/8','2001:db8::/32']}`):  false,
		when(`'IpAddress':{'aws:SourceIp':['10.0.0.0/8','0.0.0.0/1']}`):      true,
		when(`'IpAddress':{'aws:SourceIp':'2000::/16'}`):                     true,
		when(`'IpAddress':{'aws:SourceIp':'::ffff:0.0.0.0/96'}`):             true,
		when(`'NotIpAddress':{'aws:SourceIp':'10.0.0.0/8'}`):                 true,
		when(`'StringEquals':{'aws:Referer':'x'}`):                           true,
	} {
		require.Equal(t, public, bucketOf(t, statement).IsPublic(), statement)
	}
	require.False(t, (*Policy)(nil).IsPublic())
}

func TestRestrictPublicBuckets(t *testing.T) {
	partner := `'Effect':'Allow','Principal':{'AWS':'PARTNER'},` + everything
	decide := func(p *Policy, caller Caller) Decision {
		r := ask{caller: caller, action: GetObject, resource: "maps/a"}.request(p)
		r.RestrictPublicBuckets = true
		return Decide(r)
	}
	public := bucketOf(t, allowAll, partner)
	require.Equal(t, Denied, decide(public, Caller{}))
	require.Equal(t, Denied, decide(public, root(partnerID)))
	require.Equal(t, Allowed, decide(public, user(ownerID, "clerk")))
	require.Equal(t, Allowed, decide(bucketOf(t, partner), root(partnerID)))
}

type countingValues struct{ lookups int }

func (c *countingValues) Lookup(Key, string) []string {
	c.lookups++
	return []string{"x"}
}

func TestValuesAreAskedOnlyWhenNeeded(t *testing.T) {
	const tagged = `'Action':'s3:GetObject','Resource':'*','Condition':{'StringEquals':{'s3:ExistingObjectTag/k':'x'}}`
	values := &countingValues{}
	r := &Request{Owner: ownerID, Action: PutObject, Bucket: "maps", Key: "a", Values: values}
	r.BucketPolicy = bucketOf(t, `'Effect':'Allow','Principal':'*',`+tagged)
	require.Equal(t, Denied, Decide(r))
	require.Zero(t, values.lookups)
	r.Action = GetObject
	require.Equal(t, Allowed, Decide(r))
	require.Equal(t, 1, values.lookups)

	r.BucketPolicy = bucketOf(t, `'Effect':'Allow','Principal':'*','Action':'*','Resource':'S3:*${s3:prefix}'`)
	require.Equal(t, Denied, Decide(r))
	require.Equal(t, 2, values.lookups, "a variable is looked up once")
}

func TestTheCommonRequestAllocatesNothing(t *testing.T) {
	r := &Request{Caller: root(ownerID), Owner: ownerID, Action: GetObject, Bucket: "maps", Key: "a"}
	require.Zero(t, testing.AllocsPerRun(10, func() { Decide(r) }))
}

func TestCache(t *testing.T) {
	cache, text := NewCache(), string(document(allowAll))
	first, err := cache.Bucket(text)
	require.NoError(t, err)
	require.True(t, first.IsPublic())
	again, err := cache.Bucket(strings.Clone(text))
	require.NoError(t, err)
	require.Same(t, first, again)
	_, err = cache.Group(text)
	require.ErrorIs(t, err, ErrMalformed)
	absent, err := cache.Group("")
	require.NoError(t, err)
	require.Nil(t, absent)
}
