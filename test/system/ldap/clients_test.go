//go:build system

package ldap_test

import (
	"bytes"
	"encoding/json"
	"io"
	"net/http"
	"net/http/cookiejar"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/credentials"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/stretchr/testify/require"

	"sgd/internal/admin"
	"sgd/internal/certs"
	"sgd/internal/units"
	"sgd/test/harness"
)

const ofDemo = "/tenants/demo"

// demo is a node with the tenant "demo" and its bucket "docs".
type demo struct {
	*harness.Node
	t *testing.T
}

func startDemo(t *testing.T) demo {
	d := demo{harness.Demo(t, units.GiB), t}
	d.NewBucket("docs")
	return d
}

func (d demo) identity(args ...string) harness.Program {
	return d.Sgd.WithArgs("identity").WithArgs(args...)
}

func (d demo) importGroup(name, policy string) admin.Group {
	return harness.Decode[admin.Group](d.t,
		d.Sgd.Run("tenant", "group", "add", "demo", "federated-group/"+name, "--policy", policy, "--json"))
}

func (d demo) user(name string) admin.User {
	return harness.Decode[admin.User](d.t, d.Sgd.Run("tenant", "user", "show", "demo", "federated-user/"+name, "--json"))
}

func (d demo) newKey(user string) admin.NewKey {
	return harness.Decode[admin.NewKey](d.t, d.Sgd.Run("tenant", "key", "add", "demo", "federated-user/"+user, "--json"))
}

// put returns how S3 answers a write with the key.
func (d demo) put(key admin.NewKey) string {
	_, err := d.S3().PutObject(d.t.Context(), &s3.PutObjectInput{Bucket: new("docs"), Key: new("k")}, func(o *s3.Options) {
		o.Credentials = credentials.NewStaticCredentialsProvider(key.AccessKey, key.SecretKey, "")
	})
	if err != nil {
		return harness.Refusal(err)
	}
	return allowed
}

const allowed, denied, unknownKey = "200", "403 AccessDenied", "403 InvalidAccessKeyId"

func (d demo) alerts() (codes []string) {
	for _, a := range d.Status().Alerts {
		if strings.HasPrefix(string(a.Code), "Identity") {
			codes = append(codes, string(a.Code))
		}
	}
	return codes
}

// visitor calls the admin API with a session or a token.
type visitor struct {
	demo
	client *http.Client
	header http.Header
}

func (d demo) newVisitor() visitor {
	trust, err := certs.ClientConfig(d.State().CACertificate())
	require.NoError(d.t, err)
	jar, err := cookiejar.New(nil)
	require.NoError(d.t, err)
	transport := &http.Transport{TLSClientConfig: trust, DisableKeepAlives: true}
	return visitor{d, &http.Client{Jar: jar, Transport: transport}, http.Header{"Content-Type": {"application/json"}}}
}

func (v visitor) send(line, body string) (status int, answer string) {
	v.t.Helper()
	method, path, _ := strings.Cut(line, " ")
	request, err := http.NewRequest(method, v.ManagerURL()+"/api/v1"+path, bytes.NewReader([]byte(body)))
	require.NoError(v.t, err)
	request.Header = v.header.Clone()
	response, err := v.client.Do(request)
	require.NoError(v.t, err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	require.NoError(v.t, err)
	return response.StatusCode, string(text)
}

func (v visitor) expect(want int, line, body string) string {
	v.t.Helper()
	status, answer := v.send(line, body)
	require.Equal(v.t, want, status, "%s: %s", line, answer)
	return answer
}

func (d demo) trySignIn(want int, owner, user, password string) visitor {
	d.t.Helper()
	v := d.newVisitor()
	body, err := json.Marshal(map[string]string{"tenant": owner, "user": user, "password": password})
	require.NoError(d.t, err)
	answer := v.expect(want, "POST /session", string(body))
	v.header.Set(admin.CSRFHeader, harness.Decode[struct{ CSRFToken string }](d.t, answer).CSRFToken)
	return v
}

func (d demo) signIn(owner, user string) visitor {
	d.t.Helper()
	return d.trySignIn(http.StatusOK, owner, user, passwordOf(user))
}

// withNewToken returns a visitor who has an API token of this one's.
func (v visitor) withNewToken(path, settings string) visitor {
	token := harness.Decode[struct{ Token string }](v.t, v.expect(http.StatusOK, "POST "+path+"/api-tokens", settings))
	other := v.newVisitor()
	other.header.Set("Authorization", "Bearer "+token.Token)
	return other
}
