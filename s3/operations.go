package s3

import (
	"net/http"
	"slices"

	"sgd/s3/policy"
)

const (
	get  = http.MethodGet
	head = http.MethodHead
	put  = http.MethodPut
	post = http.MethodPost
	del  = http.MethodDelete
)

// operations is the table: every request that is served, the right that it needs, and its handler.
func operations() []operation {
	return slices.Concat(bucketOperations(), settingOperations(), gridOperations(), objectOperations())
}

func (l level) op(name, method, subresource string, action policy.Action, handle func(*request) error) operation {
	return operation{
		name: name, route: route{method: method, level: l, subresource: subresource}, action: action,
		scope: ofTarget, handle: handle,
	}
}

func (op operation) versioned(action policy.Action) operation {
	op.versionAction = action
	return op
}

func (op operation) about(s scope) operation {
	op.scope = s
	return op
}

func (op operation) after(prepare func(*request) error) operation {
	op.prepare = prepare
	return op
}

func (op operation) readingFirst() operation {
	op.readsFirst = true
	return op
}

func (op operation) copying() operation {
	op.copies = true
	return op
}

func bucketOperations() []operation {
	op := onBucket.op
	return []operation{
		onService.op("ListBuckets", get, "", policy.ListAllMyBuckets, (*request).listBuckets).about(ofAccount),
		op("CreateBucket", put, "", policy.CreateBucket, (*request).createBucket).about(ofAccount),
		op("DeleteBucket", del, "", policy.DeleteBucket, (*request).deleteBucket),
		op("HeadBucket", head, "", policy.ListBucket, (*request).headBucket),
		op("GetBucketLocation", get, "location", policy.GetBucketLocation, (*request).getLocation),
		op("ListObjects", get, "", policy.ListBucket, (*request).listObjects),
		op("ListObjectVersions", get, "versions", policy.ListBucketVersions, (*request).listVersions),
		op("ListMultipartUploads", get, "uploads", policy.ListBucketMultipartUploads, (*request).listUploads),
		op("DeleteObjects", post, "delete", policy.DeleteObject, (*request).deleteObjects).about(ofEachKey).readingFirst(),
		op("PostObject", post, "", policy.PutObject, (*request).postObject).about(ofForm).
			after((*request).readForm).readingFirst(),
	}
}

func settingOperations() []operation {
	op := onBucket.op
	const lock, block, ownership = "object-lock", "publicAccessBlock", "ownershipControls"
	return []operation{
		op("GetBucketAcl", get, "acl", policy.GetBucketACL, (*request).sendACL),
		op("PutBucketAcl", put, "acl", policy.PutBucketACL, (*request).acceptACL),
		op("GetBucketCors", get, "cors", policy.GetBucketCORS, (*request).getCORS),
		op("PutBucketCors", put, "cors", policy.PutBucketCORS, (*request).putCORS),
		op("DeleteBucketCors", del, "cors", policy.PutBucketCORS, (*request).deleteCORS),
		op("GetBucketEncryption", get, "encryption", policy.GetEncryptionConfiguration, (*request).getEncryption),
		op("PutBucketEncryption", put, "encryption", policy.PutEncryptionConfiguration, (*request).putEncryption),
		op("DeleteBucketEncryption", del, "encryption", policy.PutEncryptionConfiguration, (*request).deleteEncryption),
		op("GetBucketLifecycleConfiguration", get, "lifecycle", policy.GetLifecycleConfiguration, (*request).getLifecycle),
		op("PutBucketLifecycleConfiguration", put, "lifecycle", policy.PutLifecycleConfiguration, (*request).putLifecycle),
		op("DeleteBucketLifecycle", del, "lifecycle", policy.PutLifecycleConfiguration, (*request).deleteLifecycle),
		op("GetObjectLockConfiguration", get, lock, policy.GetBucketObjectLockConfiguration, (*request).getBucketLock),
		op("PutObjectLockConfiguration", put, lock, policy.PutBucketObjectLockConfiguration, (*request).putBucketLock),
		op("GetBucketOwnershipControls", get, ownership, policy.GetBucketOwnershipControls, (*request).getOwnership),
		op("PutBucketOwnershipControls", put, ownership, policy.PutBucketOwnershipControls, (*request).putOwnership),
		op("DeleteBucketOwnershipControls", del, ownership, policy.PutBucketOwnershipControls, (*request).deleteOwnership),
		op("GetBucketPolicy", get, "policy", policy.GetBucketPolicy, (*request).getPolicy),
		op("PutBucketPolicy", put, "policy", policy.PutBucketPolicy, (*request).putPolicy),
		op("DeleteBucketPolicy", del, "policy", policy.DeleteBucketPolicy, (*request).deletePolicy),
		op("GetBucketPolicyStatus", get, "policyStatus", policy.GetBucketPolicyStatus, (*request).getPolicyStatus),
		op("GetPublicAccessBlock", get, block, policy.GetBucketPublicAccessBlock, (*request).getAccessBlock),
		op("PutPublicAccessBlock", put, block, policy.PutBucketPublicAccessBlock, (*request).putAccessBlock),
		op("DeletePublicAccessBlock", del, block, policy.PutBucketPublicAccessBlock, (*request).deleteAccessBlock),
		op("GetBucketTagging", get, "tagging", policy.GetBucketTagging, (*request).getBucketTags),
		op("PutBucketTagging", put, "tagging", policy.PutBucketTagging, (*request).putBucketTags),
		op("DeleteBucketTagging", del, "tagging", policy.PutBucketTagging, (*request).deleteBucketTags),
		op("GetBucketVersioning", get, "versioning", policy.GetBucketVersioning, (*request).getVersioning),
		op("PutBucketVersioning", put, "versioning", policy.PutBucketVersioning, (*request).putVersioning),

		op("GetBucketNotificationConfiguration", get, "notification", policy.GetBucketNotification,
			(*request).getNotification),
		op("PutBucketNotificationConfiguration", put, "notification", policy.PutBucketNotification,
			(*request).putNotification),
		op("GetBucketReplication", get, "replication", policy.GetReplicationConfiguration, (*request).getReplication),
		op("PutBucketReplication", put, "replication", policy.PutReplicationConfiguration, (*request).putReplication),
		op("DeleteBucketReplication", del, "replication", policy.DeleteReplicationConfiguration,
			(*request).deleteReplication),
	}
}

func gridOperations() []operation {
	op := onBucket.op
	const search = gridPrefix + "metadata-notification"
	return []operation{
		onService.op("GetStorageUsage", get, paramUsage, policy.ListAllMyBuckets, (*request).getUsage).about(ofAccount),
		op("GetBucketConsistency", get, paramConsistency, policy.GetBucketConsistency, (*request).getConsistency),
		op("PutBucketConsistency", put, paramConsistency, policy.PutBucketConsistency, (*request).putConsistency),
		op("GetBucketLastAccessTime", get, paramLastAccess, policy.GetBucketLastAccessTime, (*request).getLastAccess),
		op("PutBucketLastAccessTime", put, paramLastAccess, policy.PutBucketLastAccessTime, (*request).putLastAccess),
		op("GetBucketCompliance", get, paramCompliance, policy.GetBucketCompliance, (*request).getCompliance),
		op("PutBucketCompliance", put, paramCompliance, policy.PutBucketCompliance, (*request).putCompliance),
		op("GetBucketMetadataNotification", get, search, policy.GetBucketMetadataNotification, (*request).getSearch),
		op("PutBucketMetadataNotification", put, search, policy.PutBucketMetadataNotification, (*request).putSearch),
		op("DeleteBucketMetadataNotification", del, search, policy.DeleteBucketMetadataNotification,
			(*request).deleteSearch),
	}
}

func objectOperations() []operation {
	op := onObject.op
	return []operation{
		op("GetObject", get, "", policy.GetObject, (*request).getObject).versioned(policy.GetObjectVersion),
		op("HeadObject", head, "", policy.GetObject, (*request).getObject).versioned(policy.GetObjectVersion),
		op("PutObject", put, "", policy.PutObject, (*request).putObject).after((*request).readAttributes),
		op("CopyObject", put, "", policy.PutObject, (*request).copyObject).copying().after((*request).readCopy),
		op("DeleteObject", del, "", policy.DeleteObject, (*request).deleteObject).versioned(policy.DeleteObjectVersion),
		op("GetObjectAttributes", get, "attributes", policy.GetObjectAttributes, (*request).getObjectAttributes).
			versioned(policy.GetObjectVersionAttributes),

		op("GetObjectAcl", get, "acl", policy.GetObjectACL, (*request).getObjectACL).versioned(policy.GetObjectVersionACL),
		op("PutObjectAcl", put, "acl", policy.PutObjectACL, (*request).putObjectACL).versioned(policy.PutObjectVersionACL),
		op("GetObjectTagging", get, "tagging", policy.GetObjectTagging, (*request).getObjectTags).
			versioned(policy.GetObjectVersionTagging),
		op("PutObjectTagging", put, "tagging", policy.PutObjectTagging, (*request).setObjectTags).
			versioned(policy.PutObjectVersionTagging).after((*request).readTagging).readingFirst(),
		op("DeleteObjectTagging", del, "tagging", policy.DeleteObjectTagging, (*request).deleteObjectTags).
			versioned(policy.DeleteObjectVersionTagging),
		op("GetObjectRetention", get, "retention", policy.GetObjectRetention, (*request).getRetention).
			versioned(policy.GetObjectRetention),
		op("PutObjectRetention", put, "retention", policy.PutObjectRetention, (*request).putRetention).
			versioned(policy.PutObjectRetention).after((*request).readRetention).readingFirst(),
		op("GetObjectLegalHold", get, "legal-hold", policy.GetObjectLegalHold, (*request).getLegalHold).
			versioned(policy.GetObjectLegalHold),
		op("PutObjectLegalHold", put, "legal-hold", policy.PutObjectLegalHold, (*request).putLegalHold).
			versioned(policy.PutObjectLegalHold).after((*request).readLegalHold).readingFirst(),

		op("CreateMultipartUpload", post, "uploads", policy.PutObject, (*request).createUpload).
			after((*request).readAttributes),
		op("UploadPart", put, paramUploadID, policy.PutObject, (*request).uploadPart),
		op("UploadPartCopy", put, paramUploadID, policy.PutObject, (*request).copyPart).copying().
			after((*request).readCopySource),
		op("CompleteMultipartUpload", post, paramUploadID, policy.PutObject, (*request).completeUpload),
		op("AbortMultipartUpload", del, paramUploadID, policy.AbortMultipartUpload, (*request).abortUpload),
		op("ListParts", get, paramUploadID, policy.ListMultipartUploadParts, (*request).listParts),

		op("RestoreObject", post, "restore", policy.RestoreObject, (*request).restoreObject).
			versioned(policy.RestoreObject),
		op("SelectObjectContent", post, "select", policy.GetObject, (*request).selectContent).
			versioned(policy.GetObjectVersion),
	}
}
