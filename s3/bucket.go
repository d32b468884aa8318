package s3

import (
	"cmp"
	"errors"
	"slices"
	"strings"

	"sgd/internal/object"
	"sgd/internal/xmldoc"
	"sgd/s3/policy"
)

func (r *request) listBuckets() error {
	query := r.uri.Query
	limit, err := r.countParam("max-buckets", 0)
	if err != nil || limit > maxBucketsPage || limit == 0 && query.Has("max-buckets") {
		return invalidArgument.errorf("max-buckets must be from 1 to %d.", maxBucketsPage)
	}
	var after string
	if token := query.Get("continuation-token"); token != "" {
		if after, err = parseToken(token); err != nil {
			return err
		}
	}
	if err := r.startListing(); err != nil {
		return err
	}
	account := r.identity.Tenant
	buckets, err := r.Objects.Buckets(account.ID)
	if err != nil {
		return err
	}
	prefix, region := query.Get("prefix"), query.Get("bucket-region")
	buckets = slices.DeleteFunc(buckets, func(b *object.Bucket) bool {
		return b.Name <= after || !strings.HasPrefix(b.Name, prefix) || region != "" && b.Region != region
	})
	w := r.beginXML("ListAllMyBucketsResult")
	party{ID: string(account.ID), DisplayName: account.Name}.write(w, "Owner")
	w.Optional("Prefix", prefix)
	if limit > 0 && len(buckets) > limit {
		buckets = buckets[:limit]
		w.Text("ContinuationToken", makeToken(buckets[limit-1].Name))
	}
	w.Open("Buckets")
	for _, b := range buckets {
		w.Open("Bucket")
		w.Text("Name", b.Name)
		w.Time("CreationDate", b.Created)
		w.Text("BucketRegion", b.Region)
		w.Close()
	}
	return r.sendXML()
}

func (r *request) createBucket() error {
	req, err := r.readNewBucket()
	if err != nil {
		return err
	}
	err = r.authorizeEach(
		need{req.ObjectLock, policy.PutBucketObjectLockConfiguration},
		need{req.Compliance != nil, policy.PutBucketCompliance},
		need{len(req.Tags) > 0, policy.PutBucketTagging},
	)
	if err != nil {
		return err
	}
	r.bucket, err = r.Objects.CreateBucket(r.ctx, req)
	if err != nil && (!errors.Is(err, object.ErrBucketAlreadyOwnedByYou) || !r.repeatsCreation(&req)) {
		return err
	}
	r.set("Location", "/"+r.bucketName)
	return nil
}

func (r *request) readNewBucket() (req object.CreateBucketRequest, err error) {
	req = object.CreateBucketRequest{Name: r.bucketName, Owner: r.identity.Tenant.ID}
	if err := r.checkCannedACL(); err != nil {
		return req, err
	}
	if req.ObjectLock, err = r.flag("X-Amz-Bucket-Object-Lock-Enabled"); err != nil {
		return req, err
	}
	if req.OwnerEnforced = r.has("X-Amz-Object-Ownership"); req.OwnerEnforced {
		if err := checkOwnership(r.get("X-Amz-Object-Ownership")); err != nil {
			return req, err
		}
	}
	err = r.readXML(document{root: "CreateBucketConfiguration", optional: true}, func(root *xmldoc.Element) {
		req.Region = root.Child("LocationConstraint").Word()
		req.Compliance = xmldoc.Optional(root.Child("SGCompliance"), parseCompliance)
		req.Tags = parseTags(root.Child("Tags"))
	})
	return req, err
}

// repeatsCreation reports whether the caller's bucket already is all that the request asks for. In us-east-1,
// AWS lets such a request succeed. Somebody at the Tenant Manager would rather be told.
func (r *request) repeatsCreation(req *object.CreateBucketRequest) bool {
	b, err := r.Objects.Bucket(req.Name)
	return err == nil && b.Owner == req.Owner && r.delegate() == nil &&
		b.Region == object.DefaultRegion && cmp.Or(req.Region, object.DefaultRegion) == object.DefaultRegion &&
		!req.ObjectLock && !b.ObjectLock && req.Compliance == nil && b.Compliance == nil &&
		len(req.Tags) == 0 && (b.OwnerEnforced || !req.OwnerEnforced)
}

func (r *request) deleteBucket() error {
	if r.options.PreventClientModification {
		return accessDenied.errorf("The grid does not let clients delete buckets.")
	}
	if err := r.Objects.DeleteBucket(r.ctx, r.bucket); err != nil {
		return err
	}
	return r.sendNoContent()
}

func (r *request) headBucket() error {
	r.set("x-ntap-sg-bucket-id", r.bucket.ID.String())
	r.set("x-ntap-sg-trace-id", r.id)
	return nil
}

func (r *request) getLocation() error {
	w := r.beginXML("LocationConstraint")
	if r.bucket.Region != object.DefaultRegion {
		w.Content(r.bucket.Region)
	}
	return r.sendXML()
}

// configure changes the bucket's settings.
func (r *request) configure(change func(*object.Settings)) error {
	return r.Objects.Configure(r.ctx, r.bucket, func(s *object.Settings) error {
		change(s)
		return nil
	})
}

// configureQuietly is configure for the operations that answer 204.
func (r *request) configureQuietly(change func(*object.Settings)) error {
	if err := r.configure(change); err != nil {
		return err
	}
	return r.sendNoContent()
}

func (r *request) getVersioning() error {
	r.beginXML("VersioningConfiguration").Optional("Status", string(r.bucket.Versioning))
	return r.sendXML()
}

func (r *request) putVersioning() error {
	var status, mfaDelete string
	err := r.readXML(document{root: "VersioningConfiguration"}, func(root *xmldoc.Element) {
		status = root.Child("Status").OneOf(string(object.VersioningEnabled), string(object.VersioningSuspended))
		mfaDelete = cmp.Or(root.Child("MfaDelete"), root.Child("MFADelete")).OneOf("Enabled", "Disabled")
	})
	switch {
	case err != nil:
		return err
	case mfaDelete == "Enabled":
		return notImplemented.errorf("MFA delete is not implemented.")
	}
	return r.configure(func(s *object.Settings) { s.Versioning = cmp.Or(object.Versioning(status), s.Versioning) })
}
