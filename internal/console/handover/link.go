// Package handover gets a file off a machine that has no shell: by a one-time HTTPS link, or on a USB stick.
//
// Invariants:
//   - A link gives its file once, to whoever knows its random path, and only until it expires or is closed.
//   - A stick is never formatted, and no file on it is replaced. It is flushed and unmounted before a call returns.
package handover

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/sha256"
	"crypto/subtle"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/base32"
	"fmt"
	"io"
	"log"
	"mime"
	"net"
	"net/http"
	"net/netip"
	"strconv"
	"sync"
	"time"

	"golang.org/x/net/netutil"
)

const (
	// tokenBytes make a path of 16 characters: too many to guess, and few enough to type.
	tokenBytes     = 10
	tokenAlphabet  = "abcdefghijkmnpqrstuvwxyz23456789"
	maxConnections = 16
	headerTimeout  = 10 * time.Second
)

// File is what is handed over.
type File struct {
	Name    string
	Content []byte
}

// Link is a web server for one download.
type Link struct {
	URL string
	// Fingerprint is the SHA-256 of the certificate, which is made for this link alone.
	Fingerprint [sha256.Size]byte
	Expires     time.Time

	file   File
	path   string
	now    func() time.Time
	server *http.Server
	// sending is held during a download, so that of two at once only one gets the file.
	sending sync.Mutex
	mutex   sync.Mutex
	takenBy string
}

// Offer serves a file on a free port of one of the machine's addresses, until Close.
func Offer(
	file File, address netip.Addr, lifetime time.Duration, now func() time.Time, random io.Reader,
) (*Link, error) {
	token := make([]byte, tokenBytes)
	if _, err := io.ReadFull(random, token); err != nil {
		return nil, err
	}
	certificate, err := selfSigned(address, now(), random)
	if err != nil {
		return nil, fmt.Errorf("make a certificate: %w", err)
	}
	listener, err := net.Listen("tcp", netip.AddrPortFrom(address, 0).String())
	if err != nil {
		return nil, err
	}
	link := &Link{
		Fingerprint: sha256.Sum256(certificate.Certificate[0]), Expires: now().Add(lifetime),
		file: file, path: "/" + base32.NewEncoding(tokenAlphabet).EncodeToString(token), now: now,
	}
	link.URL = "https://" + listener.Addr().String() + link.path
	link.server = &http.Server{
		Handler: http.HandlerFunc(link.serve), ReadTimeout: headerTimeout, WriteTimeout: lifetime,
		ErrorLog: log.New(io.Discard, "", 0), // It would write across the screen.
	}
	link.server.SetKeepAlivesEnabled(false)
	settings := &tls.Config{Certificates: []tls.Certificate{certificate}, MinVersion: tls.VersionTLS12}
	go func() {
		// It ends at Close.
		_ = link.server.Serve(tls.NewListener(netutil.LimitListener(listener, maxConnections), settings))
	}()
	return link, nil
}

func selfSigned(address netip.Addr, now time.Time, random io.Reader) (tls.Certificate, error) {
	const clockSlack = 24 * time.Hour
	key, err := ecdsa.GenerateKey(elliptic.P256(), random)
	if err != nil {
		return tls.Certificate{}, err
	}
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: "sgd console"}, IPAddresses: []net.IP{address.AsSlice()},
		NotBefore: now.Add(-clockSlack), NotAfter: now.Add(clockSlack),
		KeyUsage: x509.KeyUsageDigitalSignature, ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth},
	}
	signed, err := x509.CreateCertificate(random, template, template, key.Public(), key)
	return tls.Certificate{Certificate: [][]byte{signed}, PrivateKey: key}, err
}

func (l *Link) serve(w http.ResponseWriter, r *http.Request) {
	if r.Method != http.MethodGet || subtle.ConstantTimeCompare([]byte(r.URL.Path), []byte(l.path)) != 1 {
		http.NotFound(w, r)
		return
	}
	l.sending.Lock()
	defer l.sending.Unlock()
	if l.TakenBy() != "" || !l.now().Before(l.Expires) {
		http.Error(w, "This link has been used or has expired. Make another at the console.", http.StatusGone)
		return
	}
	w.Header().Set("Content-Type", "application/octet-stream")
	w.Header().Set("Content-Length", strconv.Itoa(len(l.file.Content)))
	w.Header().Set("Content-Disposition", mime.FormatMediaType("attachment", map[string]string{"filename": l.file.Name}))
	w.Header().Set("Cache-Control", "no-store")
	if _, err := w.Write(l.file.Content); err != nil || http.NewResponseController(w).Flush() != nil {
		return // A download that broke off may be tried again.
	}
	l.mutex.Lock()
	defer l.mutex.Unlock()
	l.takenBy, _, _ = net.SplitHostPort(r.RemoteAddr)
}

// TakenBy is the address that has downloaded the file, or empty.
func (l *Link) TakenBy() string {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	return l.takenBy
}

// Close ends the link, and any download that is under way.
func (l *Link) Close() error { return l.server.Close() }
