package s3

import (
	"sgd/internal/checksum"
	"sgd/internal/object"
	"sgd/internal/xmldoc"
)

func (r *request) createUpload() error {
	options, err := r.admitWrite()
	if err != nil {
		return err
	}
	req := &object.CreateUploadRequest{
		Key: r.target.Key, Attributes: r.attributes, Initiator: r.initiator(),
		Encryption: options.encryption, ReducedRedundancy: options.reducedRedundancy,
		Declared: object.Declared{ACL: r.get(headerACL), StorageClass: r.get(headerStorageClass)},
	}
	// minio-go sends a write's conditions here, and not with the completion.
	if req.Conditions, err = r.writeConditions(); err != nil {
		return err
	}
	if req.ChecksumAlgorithm, err = r.checksumAlgorithm(); err != nil {
		return err
	}
	if req.ChecksumType, err = r.checksumType(); err != nil {
		return err
	}
	upload, err := r.Objects.CreateUpload(r.ctx, r.bucket, req)
	if err != nil {
		return err
	}
	r.setEncryption(upload.Encryption)
	r.setOptional("x-amz-checksum-algorithm", upload.ChecksumAlgorithm.String())
	r.setOptional("x-amz-checksum-type", upload.ChecksumType.String())
	r.beginUploadResult("InitiateMultipartUploadResult", upload)
	return r.sendXML()
}

func (r *request) initiator() object.Initiator {
	id := r.identity
	switch {
	case id == nil:
		return object.Initiator{ID: "anonymous", DisplayName: "anonymous"}
	case id.User.IsRoot():
		return object.Initiator{ID: string(id.Tenant.ID), DisplayName: id.Tenant.Name}
	}
	kind := ":user/"
	if id.User.Federated {
		kind = ":federated-user/"
	}
	return object.Initiator{ID: "arn:aws:iam::" + string(id.Tenant.ID) + kind + id.User.Name, DisplayName: id.User.Name}
}

func (r *request) beginUploadResult(root string, upload *object.Upload) *xmldoc.Writer {
	if !upload.Abort.IsZero() {
		r.set("x-amz-abort-date", httpTime(upload.Abort.At))
		r.set("x-amz-abort-rule-id", urlEncode(upload.Abort.RuleID))
	}
	w := r.beginXML(root)
	w.Text("Bucket", r.bucketName)
	w.Text("Key", upload.Key)
	w.Text("UploadId", upload.ID)
	return w
}

func (r *request) uploadID() string { return r.uri.Query.Get(paramUploadID) }

func (r *request) partTarget() (target object.PartTarget, err error) {
	target = object.PartTarget{Key: r.target.Key, UploadID: r.uploadID(), Guard: &r.subject}
	if target.Number, err = r.partNumber(); err != nil {
		return target, err
	}
	target.CustomerKey, err = r.uploadKey()
	return target, err
}

// uploadKey reads the encryption headers of a part or a completion, which can only repeat what the upload began with.
func (r *request) uploadKey() (*object.CustomerKey, error) {
	encryption, err := r.encryption()
	if err != nil || !encryption.SSE {
		return encryption.CustomerKey, err
	}
	terms, err := r.Objects.UploadTerms(r.bucket, r.target.Key, r.uploadID())
	if err == nil && terms.Encryption != object.SSE {
		err = invalidRequest.errorf("The upload was not begun with x-amz-server-side-encryption.")
	}
	return nil, err
}

func (r *request) uploadPart() error {
	target, err := r.partTarget()
	if err != nil {
		return err
	}
	body, err := r.dataBody()
	if err != nil {
		return err
	}
	part, err := r.Objects.PutPart(r.ctx, r.bucket, target, objectBody(body))
	if err != nil {
		return err
	}
	r.set("ETag", quote(part.ETag))
	r.setChecksum(part.Checksum, 0, checksum.NoType)
	r.setEncryption(part.Encryption)
	return nil
}

func (r *request) completeUpload() (err error) {
	req := &object.CompleteRequest{Key: r.target.Key, UploadID: r.uploadID()}
	if req.CustomerKey, err = r.uploadKey(); err != nil {
		return err
	}
	if req.ChecksumType, err = r.checksumType(); err != nil {
		return err
	}
	if req.Size, err = r.sizeHeader("X-Amz-Mp-Object-Size"); err != nil {
		return err
	}
	body, stated, err := r.signed.CompletionBody()
	if err != nil {
		return err
	}
	req.Checksum, req.ChecksumParts = stated.Sum, stated.Parts
	var partErr error
	err = r.readXMLFrom(body, document{root: "CompleteMultipartUpload", long: true}, func(root *xmldoc.Element) {
		req.Parts, partErr = parseCompletedParts(root)
	})
	if err != nil {
		return err
	}
	if partErr != nil {
		return partErr
	}
	if req.Conditions, err = r.writeConditions(); err != nil {
		return err
	}
	info, err := r.Objects.CompleteUpload(r.ctx, r.bucket, req)
	if err != nil {
		return err
	}
	r.describeWritten(info)
	w := r.beginXML("CompleteMultipartUploadResult")
	writeStored(w, r.objectURL(), r.bucketName, info)
	writeObjectChecksum(w, &info.Entry)
	return r.sendXML()
}

func parseCompletedParts(root *xmldoc.Element) (parts []object.CompletedPart, err error) {
	for _, e := range root.All("Part") {
		part := object.CompletedPart{Number: e.Need("PartNumber").Int(), ETag: e.Need("ETag").Word()}
		for _, algorithm := range checksum.Algorithms() {
			text := e.Child(checksumElement(algorithm)).Word()
			if text == "" {
				continue
			}
			sum, parseErr := checksum.Parse(algorithm, text)
			if parseErr != nil || !part.Checksum.IsZero() {
				err = invalidPart.errorf("Part %d may have one checksum, in base64.", part.Number)
			}
			part.Checksum = sum
		}
		// Some clients send back what ListParts gave them.
		e.Child("Size").Skip()
		e.Child("LastModified").Skip()
		parts = append(parts, part)
	}
	return parts, err
}

func (r *request) abortUpload() error {
	// The key is not needed, but one that is sent is verified.
	key, err := r.customerKey(amzPrefix)
	if key != nil {
		_, _, err = r.Objects.ListParts(r.bucket, r.target.Key, r.uploadID(), object.PartsRequest{CustomerKey: key})
	}
	if err != nil {
		return err
	}
	if err := r.Objects.AbortUpload(r.ctx, r.bucket, r.target.Key, r.uploadID()); err != nil {
		return err
	}
	return r.sendNoContent()
}

func (r *request) listParts() error {
	req, err := parsePartsRequest(r.uri.Query.Get("part-number-marker"), r.uri.Query.Get("max-parts"))
	if err != nil {
		return err
	}
	if req.CustomerKey, err = r.customerKey(amzPrefix); err != nil {
		return err
	}
	upload, page, err := r.Objects.ListParts(r.bucket, r.target.Key, r.uploadID(), req)
	if err != nil {
		return err
	}
	owner, err := r.owner()
	if err != nil {
		return err
	}
	w := r.beginUploadResult("ListPartsResult", upload)
	writeUploadDetails(w, upload, owner)
	writePartsPosition(w, req, page)
	for _, part := range page.Parts {
		w.Open("Part")
		w.Int("PartNumber", int64(part.Number))
		w.Time("LastModified", part.Modified)
		w.Quoted("ETag", part.ETag)
		w.Int("Size", part.Size)
		writePartChecksum(w, part.Checksum)
		w.Close()
	}
	return r.sendXML()
}

func parsePartsRequest(marker, limit string) (req object.PartsRequest, err error) {
	if req.After, err = parseCount("part-number-marker", marker, 0); err != nil {
		return req, err
	}
	req.Limit, err = parseCount("max-parts", limit, object.MaxPageSize)
	req.Limit = min(req.Limit, object.MaxPageSize)
	return req, err
}

func writePartsPosition(w *xmldoc.Writer, req object.PartsRequest, page object.PartsPage) {
	w.Int("PartNumberMarker", int64(req.After))
	w.Int("NextPartNumberMarker", int64(page.Next))
	w.Int("MaxParts", int64(req.Limit))
	w.Bool("IsTruncated", page.Truncated)
}

func writeUploadDetails(w *xmldoc.Writer, upload *object.Upload, owner party) {
	party(upload.Initiator).write(w, "Initiator")
	owner.write(w, "Owner")
	w.Text("StorageClass", standardClass)
	w.Optional("ChecksumAlgorithm", upload.ChecksumAlgorithm.String())
	w.Optional("ChecksumType", upload.ChecksumType.String())
}
