package s3

import (
	"sgd/internal/object"
	"sgd/internal/xmldoc"
	"sgd/s3/signature"
)

// parseTagHeader reads x-amz-tagging, which is spelled like a query.
func parseTagHeader(header string) ([]object.Pair, error) {
	query, err := signature.ParseQuery(header)
	if err != nil {
		return nil, invalidTag.errorf("x-amz-tagging must be URL-encoded pairs, each key once.")
	}
	var tags []object.Pair
	for _, p := range query {
		if !xmldoc.IsText(p.Name) || !xmldoc.IsText(p.Value) {
			return nil, invalidTag.errorf("A tag is UTF-8 text without control characters.")
		}
		tags = append(tags, object.Pair(p))
	}
	return tags, nil
}

// parseTags reads an element's Tag children.
func parseTags(parent *xmldoc.Element) []object.Pair {
	var tags []object.Pair
	for _, e := range parent.All("Tag") {
		tags = append(tags, object.Pair{Name: e.Need("Key").Text(), Value: e.Need("Value").Text()})
	}
	return tags
}

func writeTags(w *xmldoc.Writer, tags []object.Pair) {
	for _, tag := range tags {
		w.Open("Tag")
		w.Text("Key", tag.Name)
		w.Text("Value", tag.Value)
		w.Close()
	}
}

func (r *request) takeTags(root *xmldoc.Element) { r.attributes.Tags = parseTags(root.Need("TagSet")) }

func (r *request) readTagging() error { return r.readXML(document{root: "Tagging"}, r.takeTags) }

func (r *request) sendTags(tags []object.Pair) error {
	w := r.beginXML("Tagging")
	w.Open("TagSet")
	writeTags(w, tags)
	return r.sendXML()
}

func (r *request) getObjectTags() error {
	info, err := r.stat()
	if err != nil {
		return err
	}
	r.Objects.Touch(r.ctx, r.bucket, info)
	return r.sendTags(info.Tags)
}

func (r *request) setObjectTags() error {
	r.overwriteDenied = r.forbidsOverwrite(&r.options)
	info, err := r.Objects.SetTags(r.ctx, r.bucket, r.target, r.attributes.Tags, &r.subject)
	if err == nil {
		r.setVersionID(info.VersionID)
	}
	return err
}

func (r *request) deleteObjectTags() error {
	r.overwriteDenied = r.forbidsOverwrite(&r.options)
	info, err := r.Objects.DeleteTags(r.ctx, r.bucket, r.target, &r.subject)
	if err != nil {
		return err
	}
	r.setVersionID(info.VersionID)
	return r.sendNoContent()
}

func (r *request) getBucketTags() error {
	if len(r.bucket.Tags) == 0 {
		return noTagSet.errorf("The bucket has no tags.")
	}
	return r.sendTags(r.bucket.Tags)
}

func (r *request) putBucketTags() error {
	if err := r.readTagging(); err != nil {
		return err
	}
	return r.configureQuietly(func(s *object.Settings) { s.Tags = r.attributes.Tags })
}

func (r *request) deleteBucketTags() error {
	return r.configureQuietly(func(s *object.Settings) { s.Tags = nil })
}
