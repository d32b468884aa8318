package s3

import (
	"cmp"
	"context"
	"strings"

	"sgd/internal/object"
	"sgd/internal/xmldoc"
	"sgd/s3/policy"
)

// opener is the object layer's Get or Head.
type opener func(context.Context, *object.Bucket, *object.GetRequest) (*object.Object, error)

// open opens the request's version with its customer's key. The caller closes it.
func (r *request) open(open opener, req *object.GetRequest) (o *object.Object, err error) {
	if r.has(headerSSE) {
		return nil, invalidArgument.errorf("A read takes no x-amz-server-side-encryption header.")
	}
	if req.CustomerKey, err = r.customerKey(amzPrefix); err != nil {
		return nil, err
	}
	req.Target = r.target
	if o, err = open(r.ctx, r.bucket, req); err != nil {
		return nil, err
	}
	if err := r.authorizeShown(&o.Info); err != nil {
		o.Close()
		return nil, err
	}
	return o, nil
}

// stat describes the request's version, and names it in the response.
func (r *request) stat() (*object.Info, error) {
	info, err := r.Objects.Stat(r.bucket, r.target)
	if err == nil {
		err = r.authorizeShown(info)
	}
	if err != nil {
		return nil, err
	}
	r.setVersionID(info.VersionID)
	return info, nil
}

func (r *request) getObjectAttributes() error {
	wanted, err := r.wantedAttributes()
	if err = cmp.Or(err, r.checkOverrides()); err != nil {
		return err
	}
	o, err := r.open(r.Objects.Head, &object.GetRequest{})
	if err != nil {
		return err
	}
	defer o.Close()
	if err := r.authorize(r.pick(policy.GetObject, policy.GetObjectVersion)); err != nil {
		return err
	}
	if unchanged, err := r.checkConditions(&o.Info); unchanged || err != nil {
		return err
	}
	w := r.beginXML("GetObjectAttributesResponse")
	if wanted["ETag"] {
		w.Text("ETag", o.ETag)
	}
	if wanted["Checksum"] && !o.Checksum.IsZero() {
		w.Open("Checksum")
		writeObjectChecksum(w, &o.Entry)
		w.Close()
	}
	if wanted["ObjectParts"] && o.PartCount > 0 {
		if err := r.writeObjectParts(w, o); err != nil {
			return err
		}
	}
	if wanted["StorageClass"] {
		w.Text("StorageClass", storageClass(&o.Entry))
	}
	if wanted["ObjectSize"] {
		w.Int("ObjectSize", o.Size)
	}
	r.set("Last-Modified", httpTime(o.Modified))
	r.setVersionID(o.VersionID)
	return r.sendXML()
}

func (r *request) wantedAttributes() (map[string]bool, error) {
	wanted := map[string]bool{}
	for name := range strings.SplitSeq(r.get("X-Amz-Object-Attributes"), ",") {
		switch name = strings.TrimSpace(name); name {
		case "ETag", "Checksum", "ObjectParts", "StorageClass", "ObjectSize":
			wanted[name] = true
		default:
			return nil, invalidArgument.errorf(
				"x-amz-object-attributes must list some of ETag, Checksum, ObjectParts, StorageClass and ObjectSize.")
		}
	}
	return wanted, nil
}

func (r *request) writeObjectParts(w *xmldoc.Writer, o *object.Object) error {
	req, err := parsePartsRequest(r.get("X-Amz-Part-Number-Marker"), r.get("X-Amz-Max-Parts"))
	if err != nil {
		return err
	}
	page, err := o.Parts(req)
	if err != nil {
		return err
	}
	w.Open("ObjectParts")
	w.Int("PartsCount", int64(o.PartCount))
	writePartsPosition(w, req, page)
	for _, part := range page.Parts {
		w.Open("Part")
		w.Int("PartNumber", int64(part.Number))
		w.Int("Size", part.Size)
		writePartChecksum(w, part.Checksum)
		w.Close()
	}
	w.Close()
	return nil
}
