package s3

import (
	"context"
	"net/http"
	"time"

	"sgd/internal/cloud"
	"sgd/internal/object"
	"sgd/internal/xmldoc"
)

const (
	cloudClass = "GLACIER"
	// farExpiry is that of an object which can be read for as long as nothing moves it.
	farExpiry = "Fri, 31 Dec 2100 00:00:00 GMT"
	// headPatience is how long a HEAD waits for a cloud pool. All else that it says is known here.
	headPatience = 5 * time.Second
)

func storageClass(e *object.Entry) string {
	if e.InCloud {
		return cloudClass
	}
	return standardClass
}

// restoreHeader is empty for a version that cannot be read and is not being restored.
func (r *request) restoreHeader(o *object.Object) string {
	if !o.InCloud {
		return ""
	}
	ctx, cancel := context.WithTimeout(r.ctx, headPatience)
	defer cancel()
	status, err := o.CloudStatus(ctx)
	switch {
	case err != nil:
		r.Logger.Debug("the state of a cloud copy is not known", "request", r.id, "error", err)
		return ""
	case status.State == cloud.Archived:
		return ""
	case status.State == cloud.Restoring:
		return `ongoing-request="true"`
	case status.Expiry.IsZero():
		return `ongoing-request="false", expiry-date="` + farExpiry + `"`
	}
	return `ongoing-request="false", expiry-date="` + httpTime(status.Expiry) + `"`
}

func (r *request) restoreObject() error {
	req := &object.RestoreRequest{
		Target: r.target, Order: cloud.RestoreOrder{Tier: cloud.Standard}, Authorize: r.authorizeShown,
	}
	selects := false
	err := r.readXML(document{root: "RestoreRequest"}, func(root *xmldoc.Element) {
		if root.Child("Type") != nil || root.Child("SelectParameters") != nil || root.Child("OutputLocation") != nil {
			selects = root.Skip()
			return
		}
		req.Order.Days = root.Need("Days").Int()
		root.Child("Description").Text()
		for _, tier := range []*xmldoc.Element{root.Child("Tier"), root.Child("GlacierJobParameters").Need("Tier")} {
			if tier != nil {
				req.Order.Tier = cloud.Tier(tier.OneOf(string(cloud.Expedited), string(cloud.Standard), string(cloud.Bulk)))
			}
		}
	})
	if err != nil {
		return err
	}
	if selects {
		return notImplemented.errorf("A restore of type SELECT is not implemented.")
	}
	result, err := r.Objects.Restore(r.ctx, r.bucket, req)
	if err != nil {
		return err
	}
	if r.setVersionID(result.VersionID); result.Started {
		r.sendStatus(http.StatusAccepted)
	}
	return nil
}
