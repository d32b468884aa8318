package s3

import (
	"errors"
	"net/http"
	"time"

	"sgd/internal/object"
	"sgd/internal/tenant"
)

// recordedDocument is how much of a request's document its Record has.
const recordedDocument = 1024

// Record describes a finished request, for audit and for counting. What it points to must not be changed.
type Record struct {
	RequestID   string
	Operation   string // as S3 names it; empty if the request named none
	Method      string
	Subresource string
	Client      string // address and port
	// Header may hold secrets.
	Header http.Header

	// Account, Tenant (its name), User and AccessKey are empty unless the request was authenticated.
	Account         tenant.AccountID
	Tenant          string
	User, AccessKey string // a Delegate has no key
	Root, Federated bool
	Actor           string // a Delegate's, if any

	Bucket, Key, VersionID, UploadID         string           // as the request named them
	SourceBucket, SourceKey, SourceVersionID string           // of a copy
	BucketOwner                              tenant.AccountID // empty if the bucket was not found
	Outcome

	Status int
	// ErrorCode is empty on success. With a status of 200, the failure came after the status was sent.
	ErrorCode         string
	BytesIn, BytesOut int64 // of the bodies, as they travelled
	Started           time.Time
	Duration          time.Duration
}

// Outcome is what the steps of a request note for its Record.
type Outcome struct {
	// ClaimedKey is the access key that the request named, whether or not it proved to have it.
	ClaimedKey string
	// Document is the beginning of a setting that was put.
	Document string
	// Version is the one that was written, or whose data or headers were sent.
	Version *object.Info
	// Large says that one request wrote it, although it is above Config.LargePutBytes.
	Large bool
	// Deletions is nil unless the request got as far as deleting. It lacks the keys that failed, unless denied.
	Deletions []Deletion
	// Connection and SourceAccount say which other grid has called, and for whom.
	Connection    string
	SourceAccount tenant.AccountID
	// ErrorStatus is the status that goes with the ErrorCode, also if another had been sent.
	ErrorStatus int
}

// Deletion is what a request did with one key.
type Deletion struct {
	object.Target
	// Denial is the error's code, if there was one.
	Denial string
	// Marker is the version ID of the delete marker that was made, and Removed what is gone for good. Either may be zero.
	Marker  string
	Removed *object.Entry
}

// ServerFault reports a failure that the client could not have avoided.
func (r *Record) ServerFault() bool {
	return r.ErrorStatus >= http.StatusInternalServerError && r.ErrorStatus != http.StatusNotImplemented &&
		r.ErrorCode != string(connectionInterrupted)
}

func (r *request) noteDocument(data []byte) {
	if r.http.Method == http.MethodPut {
		r.noted.Document = string(data[:min(len(data), recordedDocument)])
	}
}

func (r *request) noteDeletion(target object.Target, outcome object.DeleteOutcome) {
	d := Deletion{Target: target, Removed: outcome.Removed}
	if outcome.DeleteMarker && target.VersionID == "" {
		d.Marker = outcome.VersionID
	}
	if outcome.Err != nil {
		// Only these two kinds can be a denial, and explaining any other would log it again.
		_, refused := errors.AsType[*refusal](outcome.Err)
		if _, refusedBelow := errors.AsType[*object.Error](outcome.Err); !refused && !refusedBelow {
			return
		}
		explained := r.explain(outcome.Err)
		if d.Denial = explained.Code; explained.Status != http.StatusForbidden {
			return
		}
	}
	r.noted.Deletions = append(r.noted.Deletions, d)
}

func (r *request) record() Record {
	record := Record{
		RequestID: r.id, Method: r.http.Method, Client: r.http.RemoteAddr, Header: r.http.Header,
		Bucket: r.bucketName, Key: r.target.Key, VersionID: r.target.VersionID, Outcome: r.noted,
		Status: r.status, ErrorCode: r.errorCode, BytesIn: r.body.count, BytesOut: r.sent,
		Started: r.started, Duration: r.Now().Sub(r.started),
	}
	if r.op != nil {
		if record.Operation = r.op.name; r.op.subresource == paramUploadID {
			record.UploadID = r.uploadID()
		} else {
			record.Subresource = r.op.subresource
		}
	}
	if id := r.identity; id != nil {
		record.Account, record.Tenant, record.AccessKey = id.Tenant.ID, id.Tenant.Name, id.Key.ID
		record.User, record.Root, record.Federated = id.User.Ref(), id.User.IsRoot(), id.User.Federated
	}
	if delegate := r.delegate(); delegate != nil {
		record.Actor = delegate.Actor
	}
	if r.bucket != nil {
		record.BucketOwner = r.bucket.Owner
	}
	if source := r.source.subject; source != nil {
		record.SourceBucket = r.source.bucketName
		record.SourceKey, record.SourceVersionID = source.target.Key, source.target.VersionID
	}
	return record
}
