package s3

import (
	"cmp"
	"net/http"
	"net/url"
	"strings"

	"sgd/internal/object"
	"sgd/internal/xmldoc"
	"sgd/s3/signature"
)

// readForm makes a POST upload look like a PUT: its form gives the caller, the key and the headers.
func (r *request) readForm() (err error) {
	if r.form, err = r.signed.ReadForm(r.bucketName); err != nil {
		return err
	}
	r.header, r.target.Key = r.form.Fields.Clone(), r.form.Key
	err = r.verify(func(secrets signature.Secrets) error { return r.verifier.VerifyForm(r.form, secrets) })
	if err != nil {
		return err
	}
	if acl, found := r.header["Acl"]; found {
		r.header[headerACL] = acl
	}
	if level, found := r.signed.Header[headerConsistency]; found {
		r.header[headerConsistency] = level
	}
	if err := r.checkHeaders(r.op.headers); err != nil {
		return err
	}
	if r.bucket, err = r.ownedBucket(r.bucketName, headerExpectedOwner); err != nil {
		return err
	}
	if err := r.loadPolicies(r.identity); err != nil {
		return err
	}
	if err := r.readAttributes(); err != nil || r.get("Tagging") == "" {
		return err
	}
	return r.parseXML([]byte(r.get("Tagging")), document{root: "Tagging"}, r.takeTags)
}

func (r *request) postObject() error {
	r.body.stream()
	body, err := r.form.Body()
	if err != nil {
		return err
	}
	info, err := r.store(body)
	if err != nil {
		return err
	}
	if next := r.redirectAfter(info); next != "" {
		r.set("Location", next)
		r.sendStatus(http.StatusSeeOther)
		return nil
	}
	location := r.objectURL()
	r.set("Location", location)
	switch r.get("Success_action_status") {
	case "200":
		return nil
	case "201":
		writeStored(r.beginXMLIn("PostResponse", ""), location, r.bucketName, info)
		return r.sendXMLAs(http.StatusCreated)
	}
	return r.sendNoContent()
}

// redirectAfter is where the form sends the browser. As on AWS, a URL that cannot be used is ignored.
func (r *request) redirectAfter(info *object.Info) string {
	next, err := url.Parse(cmp.Or(r.get("Success_action_redirect"), r.get("Redirect")))
	if err != nil || next.Host == "" || next.Scheme != "http" && next.Scheme != "https" {
		return ""
	}
	added := "bucket=" + r.bucketName + "&key=" + url.QueryEscape(info.Key) + "&etag=" + url.QueryEscape(quote(info.ETag))
	next.RawQuery = strings.TrimPrefix(next.RawQuery+"&"+added, "&")
	return next.String()
}

// objectURL addresses the request's object in the style of the request.
func (r *request) objectURL() string {
	scheme, path := "http://", "/"+urlEncode(r.target.Key)
	if r.secure() {
		scheme = "https://"
	}
	if r.hostBucket == "" {
		path = "/" + r.bucketName + path
	}
	return scheme + r.http.Host + path
}

func writeStored(w *xmldoc.Writer, location, bucket string, info *object.Info) {
	w.Text("Location", location)
	w.Text("Bucket", bucket)
	w.Text("Key", info.Key)
	w.Quoted("ETag", info.ETag)
}
