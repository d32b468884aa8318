package s3

import (
	"net/http"
	"strings"

	"github.com/google/uuid"

	"sgd/internal/object"
	"sgd/internal/platform/crossgrid"
)

// The operations under which another grid's calls are recorded.
const (
	ReplicateObject = "ReplicateObject"
	ReplicateDelete = "ReplicateDelete"
	// OtherGridsCall is a call that has changed no version.
	OtherGridsCall = "CrossGridCall"
)

func (r *request) fromOtherGrid() bool {
	return r.OtherGrids != nil && strings.HasPrefix(r.http.Header.Get("Authorization"), crossgrid.Scheme)
}

// serveOtherGrid carries out a call of cross-grid replication. That proves and checks its own rights, and shares only
// the port, the limits and the errors with S3.
func (r *request) serveOtherGrid() error {
	if !r.secure() || r.http.Method != http.MethodPost || r.level != onService {
		return accessDenied.errorf("Another grid's call is a POST to / over HTTPS.")
	}
	receipt, err := r.OtherGrids.Receive(r.ctx, crossgrid.Call{
		Authorization: r.get("Authorization"), Body: &r.body,
		Admit: func(b *object.Bucket) error {
			r.bucket, r.bucketName = b, b.Name
			r.body.stream()
			return r.checkEndpoint(b.Owner)
		},
	})
	if r.noteOtherGrid(&receipt); err != nil {
		return err
	}
	return r.sendBytes(http.StatusOK, "application/octet-stream", receipt.Answer)
}

func (r *request) noteOtherGrid(receipt *crossgrid.Receipt) {
	r.op = &operation{name: OtherGridsCall}
	if receipt.Connection != uuid.Nil {
		r.noted.Connection, r.noted.SourceAccount = receipt.Connection.String(), receipt.Account
	}
	switch v := receipt.Stored; {
	case v == nil:
	case v.DeleteMarker:
		r.op.name, r.noted.Deletions = ReplicateDelete, []Deletion{{Target: object.Target{Key: v.Key}, Marker: v.VersionID}}
	default:
		r.op.name, r.target.Key, r.noted.Version = ReplicateObject, v.Key, v
	}
}
