package querytest

import (
	"io"
	"net/http"

	"github.com/aws/aws-sdk-go-v2/service/s3"
)

// Steadily avoids a race inside the SDK. It closes a request's body as soon as the response begins, and if net/http
// has not yet looked for that body's end, the closed body's WriteTo fails and takes the connection with it.
func Steadily(o *s3.Options) { o.HTTPClient = withoutWriteTo{o.HTTPClient} }

type withoutWriteTo struct{ s3.HTTPClient }

func (c withoutWriteTo) Do(r *http.Request) (*http.Response, error) {
	r.Body = struct{ io.ReadCloser }{r.Body}
	return c.HTTPClient.Do(r)
}
