package policy

import "testing"

// These are the nine situations that StorageGRID's manual gives example policies for.

const wholeBucket = `'Resource':['S3:maps','S3:maps/*']`

func TestAnyoneCanReadButOnlyRootWrites(t *testing.T) {
	p := bucketOf(t, `'Effect':'Allow','Principal':'*','Action':['s3:ListBucket','s3:GetObject'],`+wholeBucket)
	requireDecisions(t, p, []ask{
		{Caller{}, GetObject, "maps/a/b", nil, Allowed},
		{Caller{}, ListBucket, "maps", nil, Allowed},
		{root(otherID), GetObject, "maps/a", nil, Allowed},
		{Caller{}, PutObject, "maps/a", nil, Denied},
		{Caller{}, GetObjectVersion, "maps/a", nil, Denied},
		{Caller{}, GetObject, "maps2/a", nil, Denied},
		{user(ownerID, "clerk"), PutObject, "maps/a", nil, Denied},
		{root(ownerID), PutObject, "maps/a", nil, Allowed},
	})
}

func TestOneAccountHasAllAndAnotherReadsAFolder(t *testing.T) {
	p := bucketOf(t,
		`'Effect':'Allow','Principal':{'AWS':'OWNER'},'Action':'s3:*',`+wholeBucket,
		`'Effect':'Allow','Principal':{'AWS':'PARTNER'},'Action':'s3:GetObject','Resource':'S3:maps/out/*'`,
		`'Effect':'Allow','Principal':{'AWS':'PARTNER'},'Action':'s3:ListBucket','Resource':'S3:maps',
		 'Condition':{'StringLike':{'s3:prefix':'out/*'}}`)
	guest := user(partnerID, "guest")
	requireDecisions(t, p, []ask{
		{user(ownerID, "clerk"), DeleteObject, "maps/a", nil, Allowed},
		{user(ownerID, "clerk"), PutBucketPolicy, "maps", nil, Allowed},
		{guest, GetObject, "maps/out/a", nil, Allowed},
		{root(partnerID), GetObject, "maps/out/a", nil, Allowed},
		{guest, GetObject, "maps/in/a", nil, Denied},
		{guest, PutObject, "maps/out/a", nil, Denied},
		{guest, ListBucket, "maps", facts{KeyPrefix: {"out/"}}, Allowed},
		{guest, ListBucket, "maps", facts{KeyPrefix: {"out"}}, Denied},
		{guest, ListBucket, "maps", nil, Denied},
		{root(otherID), GetObject, "maps/out/a", nil, Denied},
	})
}

func TestAnyoneReadsAndOneFederatedGroupHasAll(t *testing.T) {
	p := bucketOf(t,
		`'Effect':'Allow','Principal':{'AWS':'arn:aws:iam::OWNER:federated-group/survey'},'Action':'s3:*',`+wholeBucket,
		`'Effect':'Allow','Principal':'*','Action':['s3:GetObject','s3:ListBucket'],`+wholeBucket)
	survey := Group{Name: "survey", Federated: true}
	requireDecisions(t, p, []ask{
		{federated(ownerID, "clerk", survey), PutObject, "maps/a", nil, Allowed},
		{federated(ownerID, "clerk"), PutObject, "maps/a", nil, Denied},
		{user(ownerID, "clerk", Group{Name: "survey"}), PutObject, "maps/a", nil, Denied},
		{federated(partnerID, "clerk", survey), PutObject, "maps/a", nil, Denied},
		{Caller{}, GetObject, "maps/a", nil, Allowed},
	})
}

func TestAnyoneInANetworkButOneHostReadsAndWrites(t *testing.T) {
	p := bucketOf(t, `'Effect':'Allow','Principal':'*','Action':['s3:ListBucket','s3:*Object'],`+wholeBucket+`,
		'Condition':{'NotIpAddress':{'aws:SourceIp':'192.0.2.77'},'IpAddress':{'aws:SourceIp':'192.0.2.0/24'}}`)
	from := func(address string) facts { return facts{KeySourceIP: {address}} }
	requireDecisions(t, p, []ask{
		{Caller{}, PutObject, "maps/a", from("192.0.2.0"), Allowed},
		{Caller{}, DeleteObject, "maps/a", from("192.0.2.255"), Allowed},
		{Caller{}, ListBucket, "maps", from("192.0.2.76"), Allowed},
		{Caller{}, GetObject, "maps/a", from("192.0.2.77"), Denied},
		{Caller{}, GetObject, "maps/a", from("198.51.100.1"), Denied},
		{Caller{}, PutObjectTagging, "maps/a", from("192.0.2.1"), Denied},
		{Caller{}, DeleteBucket, "maps", from("192.0.2.1"), Denied},
	})
}

func TestOneFederatedUserAloneHasAccess(t *testing.T) {
	const keeper = `{'AWS':'arn:aws:iam::OWNER:federated-user/keeper'},'Action':'s3:*',` + wholeBucket
	p := bucketOf(t, `'Effect':'Allow','Principal':`+keeper, `'Effect':'Deny','NotPrincipal':`+keeper)
	requireDecisions(t, p, []ask{
		{federated(ownerID, "keeper"), PutObject, "maps/a", nil, Allowed},
		{user(ownerID, "keeper"), GetObject, "maps/a", nil, Denied},
		{Caller{}, GetObject, "maps/a", nil, Denied},
		{root(ownerID), GetObject, "maps/a", nil, Denied},
		{root(ownerID), GetBucketPolicyStatus, "maps", nil, Denied},
		{root(ownerID), GetBucketPolicy, "maps", nil, Allowed},
		{root(ownerID), PutBucketPolicy, "maps", nil, Allowed},
		{root(ownerID), DeleteBucketPolicy, "maps", nil, Allowed},
	})
}

func TestWriteOnceBucket(t *testing.T) {
	const survey = `'Effect':'Allow','Principal':{'AWS':'arn:aws:iam::OWNER:federated-group/survey'},`
	p := bucketOf(t,
		survey+`'Action':'s3:ListBucket','Resource':'S3:maps'`,
		survey+`'Action':'s3:*','Resource':'S3:maps/*'`,
		`'Effect':'Deny','Principal':'*','Resource':'S3:maps/*',
		 'Action':['s3:DeleteObject','s3:DeleteObjectVersion','s3:PutOverwriteObject']`)
	member := federated(ownerID, "clerk", Group{Name: "survey", Federated: true})
	requireDecisions(t, p, []ask{
		{member, PutObject, "maps/a", nil, Allowed},
		{member, ListBucket, "maps", nil, Allowed},
		{member, DeleteBucket, "maps", nil, Denied},
		{member, PutOverwriteObject, "maps/a", nil, Denied},
		{member, DeleteObject, "maps/a", nil, Denied},
		{root(ownerID), PutOverwriteObject, "maps/a", nil, Denied},
		{root(ownerID), DeleteObjectVersion, "maps/a", nil, Denied},
	})
}

func TestGroupWithAllAccess(t *testing.T) {
	all := groupOf(t, `'Effect':'Allow','Action':'s3:*','Resource':'S3:*'`)
	p := bucketOf(t, `'Effect':'Deny','Principal':'*','Action':'s3:GetObject','Resource':'S3:maps/sealed/*'`)
	member := user(ownerID, "clerk", all)
	requireDecisions(t, p, []ask{
		{member, ListAllMyBuckets, "", nil, Allowed},
		{member, CreateBucket, "new", nil, Allowed},
		{member, GetObject, "maps/a", nil, Allowed},
		{member, GetObject, "maps/sealed/a", nil, Denied},
		{user(partnerID, "clerk", all), GetObject, "maps/a", nil, Denied},
	})
}

func TestGroupThatOnlyReads(t *testing.T) {
	member := user(ownerID, "clerk", groupOf(t, `'Effect':'Allow','Resource':'S3:*','Action':[
		's3:GetObject','s3:GetObjectVersion','s3:GetObjectTagging','s3:GetObjectVersionTagging',
		's3:ListBucket','s3:ListBucketVersions','s3:ListAllMyBuckets']`))
	requireDecisions(t, nil, []ask{
		{member, ListAllMyBuckets, "", nil, Allowed},
		{member, ListBucketVersions, "maps", nil, Allowed},
		{member, GetObjectVersionTagging, "maps/a", nil, Allowed},
		{member, PutObject, "maps/a", nil, Denied},
		{member, DeleteObject, "maps/a", nil, Denied},
		{member, CreateBucket, "new", nil, Denied},
	})
}

func TestGroupWhoseMembersEachHaveAFolder(t *testing.T) {
	member := user(ownerID, "clerk", groupOf(t,
		`'Effect':'Allow','Action':'s3:*Object','Resource':'S3:homes/${aws:username}/*'`,
		`'Effect':'Allow','Action':'s3:ListBucket','Resource':'S3:homes',
		 'Condition':{'StringLike':{'s3:prefix':'${aws:username}/*'}}`))
	requireDecisions(t, nil, []ask{
		{member, PutObject, "homes/clerk/a", nil, Allowed},
		{member, GetObject, "homes/keeper/a", nil, Denied},
		{member, GetObject, "homes/clerk2/a", nil, Denied},
		{member, ListBucket, "homes", facts{KeyPrefix: {"clerk/2030/"}}, Allowed},
		{member, ListBucket, "homes", facts{KeyPrefix: {"keeper/"}}, Denied},
		{member, ListBucket, "homes", facts{KeyPrefix: {""}}, Denied},
	})
}
