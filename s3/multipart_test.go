package s3

import (
	"strings"
	"testing"
	"time"

	"github.com/minio/minio-go/v7"
	miniocreds "github.com/minio/minio-go/v7/pkg/credentials"
	"github.com/stretchr/testify/require"

	"sgd/internal/object"
)

// begin starts an upload, and returns its path and query.
func (c caller) begin(path string, headers ...string) string {
	c.t.Helper()
	return path + "?uploadId=" + c.do("POST "+path+"?uploads", "", headers...).ok().text("UploadId")
}

// onlyPart uploads a part, and returns the body that completes the upload with it.
func (c caller) onlyPart(upload, data string, headers ...string) string {
	c.t.Helper()
	return completion(c.do("PUT "+upload+"&partNumber=1", data, headers...).ok().header.Get("ETag"))
}

func TestAnUploadKeepsTheConditionsOfItsCreation(t *testing.T) {
	r := newRig(t)
	c := r.owner
	c.do("PUT /bucket", "").ok()
	upload := c.begin("/bucket/key", "If-None-Match: *")
	parts := c.onlyPart(upload, "late")
	etag := c.do("PUT /bucket/key", "first").header.Get("ETag")
	c.do("POST "+upload, parts).fails(412, "PreconditionFailed")

	data, once := strings.Repeat("x", object.MinPartSize+1), minio.PutObjectOptions{PartSize: object.MinPartSize}
	once.SetMatchETagExcept("*")
	_, err := c.minio(miniocreds.NewStaticV4).
		PutObject(t.Context(), "bucket", "key", strings.NewReader(data), int64(len(data)), once)
	require.Equal(t, "PreconditionFailed", minio.ToErrorResponse(err).Code)
	c.do("GET /bucket/key", "").holds("first")

	winner, loser := c.begin("/bucket/key", "If-Match: "+etag), c.begin("/bucket/key", "If-Match: "+etag)
	parts = c.onlyPart(winner, "second")
	c.do("POST "+winner, parts).ok()
	c.do("POST "+winner, parts).ok()
	c.do("POST "+loser, c.onlyPart(loser, "third")).fails(412, "PreconditionFailed")
	c.do("GET /bucket/key", "").holds("second")

	r.newUser("blind", statement("Allow", "PutObject", "*")).do("POST /bucket/key?uploads", "", "If-Match: "+etag).denied()
	c.do("POST /bucket/key?uploads", "", "If-None-Match: "+strings.Repeat("a", object.MaxHeaderBytes+1)).
		fails(400, "InvalidArgument")
}

func TestPoliciesJudgePartsByTheirUpload(t *testing.T) {
	r := newRig(t)
	r.owner.do("PUT /bucket", "", withLock).ok()
	r.owner.do("PUT /bucket/source", "data").ok()
	when := func(condition string) {
		r.owner.do("PUT /bucket?policy", policyOf(statement("Allow", "GetObject", "bucket/source", everyone),
			statement("Allow", "Put*", "bucket/*", everyone, `"Condition":{`+condition+"}"))).ok()
	}
	const fewDays = `"NumericLessThanEquals":{"s3:object-lock-remaining-retention-days":"2"}`
	retained := []string{
		"x-amz-object-lock-mode: GOVERNANCE",
		"x-amz-object-lock-retain-until-date: " + time.Now().Add(time.Hour).UTC().Format(time.RFC3339),
	}
	for condition, headers := range map[string][]string{
		`"StringEquals":{"s3:x-amz-acl":"bucket-owner-full-control"}`: {"x-amz-acl: bucket-owner-full-control"},
		`"StringEquals":{"s3:x-amz-storage-class":"STANDARD"}`:        {"x-amz-storage-class: STANDARD"},
		`"StringEquals":{"s3:RequestObjectTag/class":"new"}`:          {"x-amz-tagging: class=new"},
		`"ForAnyValue:StringEquals":{"s3:RequestObjectTagKeys":"a"}`:  {"x-amz-tagging: a=b"},
		`"StringEquals":{"s3:object-lock-legal-hold":"OFF"}`:          {"x-amz-object-lock-legal-hold: OFF"},
		`"StringEquals":{"s3:object-lock-mode":"GOVERNANCE"}`:         retained,
		fewDays: retained,
	} {
		when(condition)
		r.other.do("POST /bucket/key?uploads", "").denied()
		r.other.do("PUT "+r.owner.begin("/bucket/key")+"&partNumber=1", "data").denied()
		upload := r.other.begin("/bucket/key", headers...)
		r.other.do("PUT "+upload+"&partNumber=2", "", "x-amz-copy-source: bucket/source").ok()
		parts := r.other.onlyPart(upload, "data")
		r.other.do("POST "+upload, parts).ok()
		r.other.do("POST "+upload, parts).ok()
	}

	// The version gets the default of the time of its completion, so that is the one to judge.
	retainFor := func(days string) {
		r.owner.doDigested("PUT /bucket?object-lock", "<ObjectLockConfiguration><ObjectLockEnabled>Enabled"+
			"</ObjectLockEnabled><Rule><DefaultRetention><Mode>GOVERNANCE</Mode><Days>"+days+
			"</Days></DefaultRetention></Rule></ObjectLockConfiguration>").ok()
	}
	when(fewDays)
	retainFor("2")
	upload := r.other.begin("/bucket/key")
	parts := r.other.onlyPart(upload, "data")
	retainFor("3")
	r.other.do("POST "+upload, parts).denied()
}
