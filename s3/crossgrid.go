package s3

import (
	"net/http"
	"strings"

	"sgd/internal/object"
	"sgd/internal/platform/crossgrid"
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
	if err != nil {
		return err
	}
	return r.sendBytes(http.StatusOK, "application/octet-stream", receipt.Answer)
}
