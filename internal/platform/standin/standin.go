// Package standin has servers for tests that behave as the documentation of Amazon SNS and of Elasticsearch says, as
// far as sgd uses them: with their limits, their throttling and their partial failures.
package standin

import (
	"crypto/sha256"
	"encoding/hex"
	"net/http"
	"regexp"
	"strings"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"
)

// The credentials that the stand-ins take, as an access key or as a user, and the region that they are in.
const (
	User   = "STANDINUSER"
	Secret = "the stand-in's secret"
	Region = "eu-north-1"
)

// signedFor reports whether a request has a right Signature Version 4 for a service.
func signedFor(service string, r *http.Request, body []byte) bool {
	stated := r.Header.Get("Authorization")
	names := regexp.MustCompile(`SignedHeaders=([^,]+)`).FindStringSubmatch(stated)
	at, err := time.Parse("20060102T150405Z", r.Header.Get("X-Amz-Date"))
	if names == nil || err != nil {
		return false
	}
	again := r.Clone(r.Context())
	again.Header = http.Header{}
	for name := range strings.SplitSeq(names[1], ";") {
		if values := r.Header.Values(name); values != nil {
			again.Header[http.CanonicalHeaderKey(name)] = values
		}
	}
	sum, key := sha256.Sum256(body), aws.Credentials{AccessKeyID: User, SecretAccessKey: Secret}
	err = v4.NewSigner().SignHTTP(r.Context(), key, again, hex.EncodeToString(sum[:]), service, Region, at)
	return err == nil && again.Header.Get("Authorization") == stated
}
