package node

import (
	"bytes"
	"crypto/md5"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"mime/multipart"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/credentials"
	"github.com/minio/minio-go/v7/pkg/signer"
	"github.com/stretchr/testify/require"

	"sgd/disk"
	"sgd/internal/admin"
	"sgd/internal/certs"
	"sgd/internal/config"
	"sgd/internal/endpoint"
	"sgd/internal/grid"
	"sgd/internal/object"
	"sgd/internal/tenant"
)

// Each party has a loopback address of its own, so that a policy can tell them apart.
const storageIP, gatewayIP, clientIP = "127.0.6.1", "127.0.6.2", "127.0.6.9"

// startPair returns a storage node and a gateway, and a client that trusts them.
func startPair(t *testing.T) (storage, gateway *running, client *http.Client) {
	first := blankRig(t, 1)
	first.settings.Node.Name, first.settings.S3.HTTPS, first.settings.Grid.Address = "storage", storageIP+":0", anyPort
	require.NoError(t, first.init(false))
	storage = first.start()
	issued, err := storage.Invite(t.Context(), time.Hour, "")
	require.NoError(t, err)

	second := blankRig(t, 0)
	second.settings.Node.Name, second.settings.S3.HTTPS, second.settings.Grid.Address = "gateway", gatewayIP+":0", anyPort
	second.settings.Drives = []config.Drive{GatewayDrive(second.settings.StateDir)}
	_, err = Init(t.Context(), second.settings,
		InitOptions{RecoveryFile: second.recovery, Join: issued.Token, Gateway: true}, second.env)
	require.NoError(t, err)
	gateway = second.start()

	trust, err := certs.ClientConfig(first.dir.CACertificate())
	require.NoError(t, err)
	dialer := &net.Dialer{LocalAddr: &net.TCPAddr{IP: net.ParseIP(clientIP)}}
	transport := &http.Transport{TLSClientConfig: trust, DialContext: dialer.DialContext}
	t.Cleanup(transport.CloseIdleConnections)
	return storage, gateway, &http.Client{Transport: transport, Timeout: patience}
}

// door is a client of one endpoint.
type door struct {
	t      *testing.T
	client *http.Client
	url    url.URL
}

// openDoor makes an endpoint that is bound to this node alone.
func (n *running) openDoor(client *http.Client, protocol endpoint.Protocol, access endpoint.Access) door {
	host, _, _ := net.SplitHostPort(n.Addresses().HTTPS)
	free, err := net.Listen("tcp", host+":0")
	require.NoError(n.t, err)
	require.NoError(n.t, free.Close())
	port := free.Addr().(*net.TCPAddr).Port
	_, err = n.Endpoints.Create(n.t.Context(), func(e *endpoint.Endpoint) error {
		e.Name, e.Port, e.Protocol, e.Access = fmt.Sprint("port", port), port, protocol, access
		e.Binding = endpoint.Binding{Mode: endpoint.OnNodes, Nodes: []disk.NodeID{n.Storage.Node}}
		return nil
	})
	require.NoError(n.t, err)
	n.Endpoints.Reconcile()
	return door{n.t, client, url.URL{Scheme: string(protocol), Host: free.Addr().String()}}
}

// request takes headers as names and values in turn.
func (d door) request(method, target, body string, headers ...string) *http.Request {
	r, err := http.NewRequest(method, d.url.String()+target, strings.NewReader(body))
	require.NoError(d.t, err)
	for pair := range slices.Chunk(headers, 2) {
		r.Header.Set(pair[0], pair[1])
	}
	return r
}

func signedBy(who tenant.Credentials, r *http.Request) *http.Request {
	r.Header.Set("X-Amz-Content-Sha256", "UNSIGNED-PAYLOAD")
	return signer.SignV4(*r, who.ID, who.Secret, "", grid.DefaultRegion)
}

// form is a POST upload, which is anonymous if who is zero.
func (d door) form(who tenant.Credentials, bucket string) *http.Request {
	fields := map[string]string{"key": "posted"}
	if who.ID != "" {
		presigner, err := minio.New(d.url.Host,
			&minio.Options{Creds: credentials.NewStaticV4(who.ID, who.Secret, ""), Region: grid.DefaultRegion})
		require.NoError(d.t, err)
		policy := minio.NewPostPolicy()
		require.NoError(d.t, errors.Join(
			policy.SetBucket(bucket), policy.SetKey("posted"), policy.SetExpires(time.Now().UTC().Add(time.Hour))))
		_, fields, err = presigner.PresignedPostPolicy(d.t.Context(), policy)
		require.NoError(d.t, err)
	}
	var body bytes.Buffer
	form := multipart.NewWriter(&body)
	for name, value := range fields {
		require.NoError(d.t, form.WriteField(name, value))
	}
	_, err := form.CreateFormFile("file", "empty")
	require.NoError(d.t, errors.Join(err, form.Close()))
	return d.request(http.MethodPost, "/"+bucket, body.String(), "Content-Type", form.FormDataContentType())
}

func (d door) expect(status int, r *http.Request) (header http.Header, body string) {
	d.t.Helper()
	response, err := d.client.Do(r)
	require.NoError(d.t, err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	require.NoError(d.t, err)
	if status == http.StatusOK && r.Method == http.MethodPost {
		status = http.StatusNoContent
	}
	require.Equal(d.t, status, response.StatusCode, "%s %s: %s", r.Method, r.URL, text)
	return response.Header, string(text)
}

// publish opens a bucket to everybody under a policy's condition, and puts an object in it.
func (d door) publish(owner tenant.Credentials, bucket, condition string) {
	for target, body := range map[string]string{
		"?policy": `{"Statement": [{"Effect": "Allow", "Principal": "*", "Action": ["s3:GetObject", "s3:PutObject"],
			"Resource": "arn:aws:s3:::` + bucket + `/*"` + condition + `}]}`,
		"?cors": `<CORSConfiguration><CORSRule><AllowedOrigin>*</AllowedOrigin><AllowedMethod>GET</AllowedMethod>
			</CORSRule></CORSConfiguration>`,
		"/key": "content",
	} {
		sum := md5.Sum([]byte(body))
		response, err := d.client.Do(signedBy(owner, d.request(http.MethodPut, "/"+bucket+target, body,
			"Content-Md5", base64.StdEncoding.EncodeToString(sum[:]))))
		require.NoError(d.t, err)
		require.NoError(d.t, response.Body.Close())
		require.Less(d.t, response.StatusCode, http.StatusMultipleChoices, target)
	}
}

// ways are requests in which caller, or the bucket "theirs" of which they are the owner, takes part.
func (d door) ways(caller, other tenant.Credentials) []*http.Request {
	presigned := func(who tenant.Credentials, target string) *http.Request {
		return signer.PreSignV4(*d.request(http.MethodGet, target, ""), who.ID, who.Secret, "", grid.DefaultRegion, 600)
	}
	copyOut := func() *http.Request {
		return d.request(http.MethodPut, "/ours/copy", "", "X-Amz-Copy-Source", "/theirs/key")
	}
	return []*http.Request{
		signedBy(caller, d.request(http.MethodGet, "/", "")),
		signedBy(caller, d.request(http.MethodGet, "/ours/key", "")),
		signedBy(caller, d.request(http.MethodPut, "/theirs/new", "new")),
		signedBy(other, d.request(http.MethodGet, "/theirs/key", "")),
		signedBy(other, copyOut()), copyOut(),
		presigned(caller, "/ours/key"), presigned(other, "/theirs/key"),
		d.request(http.MethodGet, "/theirs/key", "", "Origin", "https://a.example"),
		d.request(http.MethodPut, "/theirs/new", "new"),
		d.form(caller, "ours"), d.form(other, "theirs"), d.form(tenant.Credentials{}, "theirs"),
		d.request(http.MethodOptions, "/theirs/key", "", "Origin", "https://a.example",
			"Access-Control-Request-Method", "GET"),
	}
}

func TestEndpointsOnAStorageNodeAndAGateway(t *testing.T) {
	t.Parallel()
	storage, gateway, client := startPair(t)
	everybody := endpoint.Access{Mode: endpoint.AllTenants}
	ours, we := storage.bucket(object.CreateBucketRequest{Name: "ours"})
	_, they := storage.bucket(object.CreateBucketRequest{Name: "theirs"})
	_, guard := storage.bucket(object.CreateBucketRequest{Name: "guarded"})
	setUp := storage.openDoor(client, endpoint.HTTPS, everybody)
	setUp.publish(we, "ours", "")
	setUp.publish(they, "theirs", "")
	setUp.publish(guard, "guarded", `, "Condition": {"IpAddress": {"aws:SourceIp": "`+clientIP+`/32"},
		"Bool": {"aws:SecureTransport": "true"}}`)
	// Until the gateway has heard from the storage node, it would serve requests itself.
	require.Eventually(t, func() bool {
		all, _ := storage.Endpoints.List()
		listening, _ := gateway.Endpoints.Where(all[0].ID)
		return len(listening) == 1
	}, patience, tick)

	for _, n := range []*running{storage, gateway} {
		open := n.openDoor(client, endpoint.HTTP, everybody)
		for _, r := range open.ways(they, we) {
			open.expect(http.StatusOK, r)
		}
		onlyOurs := n.openDoor(client, endpoint.HTTPS,
			endpoint.Access{Mode: endpoint.AllowTenants, Tenants: []tenant.AccountID{ours.Owner}})
		for _, r := range onlyOurs.ways(they, we) {
			header, body := onlyOurs.expect(http.StatusForbidden, r)
			require.Contains(t, body, "This endpoint does not serve the tenant.")
			require.Empty(t, header.Get("Access-Control-Allow-Origin"))
		}
		onlyOurs.expect(http.StatusOK, onlyOurs.form(we, "ours"))
		_, body := onlyOurs.expect(http.StatusOK, signedBy(we, onlyOurs.request(http.MethodGet, "/ours/copy", "")))
		require.Equal(t, "content", body)

		secure := n.openDoor(client, endpoint.HTTPS, everybody)
		secure.expect(http.StatusOK, secure.request(http.MethodGet, "/guarded/key", ""))
		open.expect(http.StatusForbidden, open.request(http.MethodGet, "/guarded/key", "", "X-Forwarded-Proto", "https"))
		elsewhere := client.Transport.(*http.Transport).Clone()
		elsewhere.DialContext, elsewhere.DisableKeepAlives = nil, true
		secure.client = &http.Client{Transport: elsewhere}
		secure.expect(http.StatusForbidden, secure.request(http.MethodGet, "/guarded/key", "", "X-Forwarded-For", clientIP))
	}

	_, adminPort, _ := net.SplitHostPort(gateway.Addresses().Admin)
	_, err := gateway.listenForEndpoint(net.JoinHostPort(gatewayIP, adminPort), false)
	require.ErrorContains(t, err, "admin or grid port", "the firewall would admit the admin API")

	_, err = gateway.AddDrive(admin.NewDrive{Path: blankRig(t, 1).settings.Drives[0].Path})
	require.ErrorContains(t, err, "is a gateway")
}
