package s3

import (
	"sgd/internal/object"
	"sgd/internal/xmldoc"
)

// ACLs grant nothing here. The owner is shown with full control, and an ACL that says just that is accepted.

const (
	fullControl   = "FULL_CONTROL"
	ownerEnforced = "BucketOwnerEnforced"
)

// party is an owner, an initiator or a grantee.
type party struct{ ID, DisplayName string }

func (p party) write(w *xmldoc.Writer, element string) {
	w.Open(element)
	p.writeFields(w)
	w.Close()
}

func (p party) writeFields(w *xmldoc.Writer) {
	w.Text("ID", p.ID)
	w.Text("DisplayName", p.DisplayName)
}

// owner is the owner of the bucket, and so of everything in it.
func (r *request) owner() (party, error) {
	account, err := r.Tenants.Get(r.bucket.Owner)
	return party{ID: string(account.ID), DisplayName: account.Name}, err
}

func (r *request) checkCannedACL() error {
	switch acl := r.get(headerACL); acl {
	case "", "private", "bucket-owner-full-control":
		return nil
	case "public-read", "public-read-write", "authenticated-read":
		if b := r.bucket; b != nil && b.PublicAccessBlock != nil && b.PublicAccessBlock.BlockPublicACLs {
			return accessDenied.errorf("The bucket blocks public ACLs.")
		}
	case "aws-exec-read", "bucket-owner-read", "log-delivery-write":
	default:
		return invalidArgument.errorf("%.64q is not a canned ACL.", acl)
	}
	return errGrants()
}

func errGrants() error {
	return notImplemented.errorf("ACL grants are not implemented. Use a bucket policy or a group policy.")
}

func (r *request) sendACL() error {
	owner, err := r.owner()
	if err != nil {
		return err
	}
	w := r.beginXML("AccessControlPolicy")
	owner.write(w, "Owner")
	w.Open("AccessControlList")
	w.Open("Grant")
	w.OpenWith("Grantee", `xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:type="CanonicalUser"`)
	owner.writeFields(w)
	w.Close()
	w.Text("Permission", fullControl)
	return r.sendXML()
}

func (r *request) acceptACL() error {
	if err := r.checkCannedACL(); err != nil {
		return err
	}
	ownerOnly := true
	isOwner := func(e *xmldoc.Element) bool {
		e.Skip()
		return e.Child("ID").Word() == string(r.bucket.Owner)
	}
	err := r.readXML(document{root: "AccessControlPolicy", optional: r.has(headerACL)}, func(root *xmldoc.Element) {
		owner, grants := root.Child("Owner"), root.Child("AccessControlList").All("Grant")
		ownerOnly = (owner == nil || isOwner(owner)) && len(grants) > 0
		for _, grant := range grants {
			toOwner, permission := isOwner(grant.Need("Grantee")), grant.Need("Permission").Word()
			ownerOnly = ownerOnly && toOwner && permission == fullControl
		}
	})
	if err == nil && !ownerOnly {
		return errGrants()
	}
	return err
}

func (r *request) getObjectACL() error {
	info, err := r.stat()
	if err != nil {
		return err
	}
	r.Objects.Touch(r.ctx, r.bucket, info)
	return r.sendACL()
}

func (r *request) putObjectACL() error {
	if _, err := r.stat(); err != nil {
		return err
	}
	return r.acceptACL()
}

func checkOwnership(ownership string) error {
	switch ownership {
	case ownerEnforced:
		return nil
	case "BucketOwnerPreferred", "ObjectWriter":
		return notImplemented.errorf("Every object belongs to its bucket's owner: only %s is implemented.", ownerEnforced)
	}
	return invalidArgument.errorf("%.64q is not a kind of object ownership.", ownership)
}

func (r *request) getOwnership() error {
	if !r.bucket.OwnerEnforced {
		return noOwnershipControls.errorf("The bucket has no ownership controls.")
	}
	w := r.beginXML("OwnershipControls")
	w.Open("Rule")
	w.Text("ObjectOwnership", ownerEnforced)
	return r.sendXML()
}

func (r *request) putOwnership() error {
	var ownership string
	err := r.readXML(document{root: "OwnershipControls"}, func(root *xmldoc.Element) {
		ownership = root.Need("Rule").Need("ObjectOwnership").Word()
	})
	if err != nil {
		return err
	}
	if err := checkOwnership(ownership); err != nil {
		return err
	}
	return r.configure(func(s *object.Settings) { s.OwnerEnforced = true })
}

func (r *request) deleteOwnership() error {
	return r.configureQuietly(func(s *object.Settings) { s.OwnerEnforced = false })
}
