package s3

import (
	"errors"
	"net/http"

	"sgd/internal/object"
	"sgd/internal/xmldoc"
	"sgd/s3/policy"
)

func (r *request) getPolicy() error {
	if len(r.bucket.Policy) == 0 {
		return noBucketPolicy.errorf("The bucket has no policy.")
	}
	return r.sendBytes(http.StatusOK, "application/json", r.bucket.Policy)
}

func (r *request) putPolicy() error {
	text, err := r.readBody(policy.MaxBucketPolicySize)
	if errors.Is(err, errTooLong) {
		return policyTooLong.errorf("A bucket policy may have at most %d bytes.", policy.MaxBucketPolicySize)
	} else if err != nil {
		return err
	}
	parsed, err := policy.ParseBucket(text)
	if err != nil {
		return policyUnparsable.errorf("%v", err)
	}
	err = r.Objects.Configure(r.ctx, r.bucket, func(s *object.Settings) error {
		if s.PublicAccessBlock != nil && s.PublicAccessBlock.BlockPublicPolicy && parsed.IsPublic() {
			return accessDenied.errorf("The bucket blocks public policies.")
		}
		s.Policy = text
		return nil
	})
	if err != nil {
		return err
	}
	return r.sendNoContent()
}

func (r *request) deletePolicy() error {
	return r.configureQuietly(func(s *object.Settings) { s.Policy = nil })
}

func (r *request) getPolicyStatus() error {
	r.beginXML("PolicyStatus").Bool("IsPublic", r.question.BucketPolicy.IsPublic())
	return r.sendXML()
}

func (r *request) getAccessBlock() error {
	block := r.bucket.PublicAccessBlock
	if block == nil {
		return noPublicAccessBlock.errorf("The bucket has no public access block.")
	}
	w := r.beginXML("PublicAccessBlockConfiguration")
	w.Bool("BlockPublicAcls", block.BlockPublicACLs)
	w.Bool("IgnorePublicAcls", block.IgnorePublicACLs)
	w.Bool("BlockPublicPolicy", block.BlockPublicPolicy)
	w.Bool("RestrictPublicBuckets", block.RestrictPublicBuckets)
	return r.sendXML()
}

func (r *request) putAccessBlock() error {
	var block object.PublicAccessBlock
	err := r.readXML(document{root: "PublicAccessBlockConfiguration"}, func(root *xmldoc.Element) {
		block = object.PublicAccessBlock{
			BlockPublicACLs:       root.Child("BlockPublicAcls").Bool(),
			IgnorePublicACLs:      root.Child("IgnorePublicAcls").Bool(),
			BlockPublicPolicy:     root.Child("BlockPublicPolicy").Bool(),
			RestrictPublicBuckets: root.Child("RestrictPublicBuckets").Bool(),
		}
	})
	if err != nil {
		return err
	}
	return r.configure(func(s *object.Settings) { s.PublicAccessBlock = &block })
}

func (r *request) deleteAccessBlock() error {
	return r.configureQuietly(func(s *object.Settings) { s.PublicAccessBlock = nil })
}
