package s3

import (
	"strings"

	"sgd/internal/object"
	"sgd/internal/xmldoc"
)

// StorageGRID's own requests.
const (
	paramCompliance  = gridPrefix + "compliance"
	paramConsistency = gridPrefix + "consistency"
	paramLastAccess  = gridPrefix + "lastaccesstime"
	paramUsage       = gridPrefix + "usage"

	usageNamespace = "http://s3.storagegrid.com/doc/2015-02-01"
	gridNamespace  = usageNamespace + "/"
)

// sendGridXML is sendXML for a client that accepts XML.
func (r *request) sendGridXML() error {
	accept := strings.ToLower(r.get("Accept"))
	for choice := range strings.SplitSeq(accept, ",") {
		switch mediaType, _, _ := strings.Cut(choice, ";"); strings.TrimSpace(mediaType) {
		case "", "*/*", "application/*", "application/xml", "text/*", "text/xml":
			return r.sendXML()
		}
	}
	return notAcceptable.errorf("The response is XML, which the Accept header rules out.")
}

func (r *request) getConsistency() error {
	r.beginXMLIn("Consistency", gridNamespace).Content(string(r.bucket.Consistency))
	return r.sendGridXML()
}

func (r *request) putConsistency() error {
	return r.configure(func(s *object.Settings) { s.Consistency = object.Consistency(r.uri.Query.Get(paramConsistency)) })
}

func (r *request) getLastAccess() error {
	state := "disabled"
	if r.bucket.TrackLastAccess {
		state = "enabled"
	}
	r.beginXMLIn("LastAccessTime", gridNamespace).Content(state)
	return r.sendGridXML()
}

func (r *request) putLastAccess() error {
	state := r.uri.Query.Get(paramLastAccess)
	if state != "enabled" && state != "disabled" {
		return invalidArgument.errorf("%s must be enabled or disabled.", paramLastAccess)
	}
	return r.configure(func(s *object.Settings) { s.TrackLastAccess = state == "enabled" })
}

func (r *request) getUsage() error {
	if err := r.startListing(); err != nil {
		return err
	}
	usage, err := r.Objects.Usage(r.identity.Tenant.ID)
	if err != nil {
		return err
	}
	w := r.beginXMLIn("UsageResult", usageNamespace)
	w.Text("CalculationTime", usage.Calculated.UTC().Format("2006-01-02T15:04:05.000000Z"))
	writeUsage(w, usage.Usage)
	w.Open("Buckets")
	for _, b := range usage.Buckets {
		w.Open("Bucket")
		w.Text("Name", b.Name)
		writeUsage(w, b.Usage)
		w.Close()
	}
	return r.sendGridXML()
}

func writeUsage(w *xmldoc.Writer, usage object.Usage) {
	w.Int("ObjectCount", usage.Objects)
	w.Int("DataBytes", usage.Bytes)
}

func parseCompliance(e *xmldoc.Element) object.Compliance {
	return object.Compliance{
		RetentionMinutes: e.Need("RetentionPeriodMinutes").Int64(),
		LegalHold:        e.Need("LegalHold").Bool(),
		AutoDelete:       e.Need("AutoDelete").Bool(),
	}
}

func (r *request) getCompliance() error {
	c := r.bucket.Compliance
	if c == nil {
		return noBucketCompliance.errorf("The bucket was not created as a compliant bucket.")
	}
	w := r.beginXMLIn("SGCompliance", gridNamespace)
	w.Int("RetentionPeriodMinutes", c.RetentionMinutes)
	w.Bool("LegalHold", c.LegalHold)
	w.Bool("AutoDelete", c.AutoDelete)
	return r.sendGridXML()
}

func (r *request) putCompliance() error {
	var c object.Compliance
	err := r.readXML(document{root: "SGCompliance"}, func(root *xmldoc.Element) { c = parseCompliance(root) })
	if err != nil {
		return err
	}
	return r.configure(func(s *object.Settings) { s.Compliance = &c })
}
