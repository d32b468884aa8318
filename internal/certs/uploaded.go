package certs

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"slices"
	"time"
)

// reloadInterval is how often, at most, handshakes look at the files.
const reloadInterval = time.Second

// reloader follows a certificate and key that an administrator keeps in files.
type reloader struct {
	env                      Env
	certificateFile, keyFile string

	lastLook    time.Time
	lastProblem string
}

// FromFiles returns the certificate chain and key in two PEM files, which may be the same file. A change to them
// is served from the next second on. A replacement that is broken, or out of date while the old one is not,
// is logged and left aside.
func FromFiles(certificateFile, keyFile string, env Env) (*Source, error) {
	files := &reloader{env: env, certificateFile: certificateFile, keyFile: keyFile, lastLook: env.Now()}
	first, err := files.load()
	if err != nil {
		return nil, fmt.Errorf("load certificate %s with key %s: %w", certificateFile, keyFile, err)
	}
	if !validAt(first.Leaf, env.Now()) {
		// The node starts all the same: its clock may be what is wrong.
		env.Log.Warn("clients may refuse the certificate", "file", certificateFile, "error", outOfDate(first.Leaf))
	}
	return newSource(first, files.refresh), nil
}

func (r *reloader) refresh(current *tls.Certificate) *tls.Certificate {
	now := r.env.Now()
	if now.Sub(r.lastLook).Abs() < reloadInterval {
		return current
	}
	r.lastLook = now
	loaded, err := r.load()
	if err == nil && !validAt(loaded.Leaf, now) && validAt(current.Leaf, now) {
		err = outOfDate(loaded.Leaf)
	}
	if err != nil {
		if err.Error() != r.lastProblem {
			r.env.Log.Error("cannot use the changed certificate files; the old certificate stays in use",
				"certificate", r.certificateFile, "key", r.keyFile, "error", err)
		}
		r.lastProblem = err.Error()
		return current
	}
	r.lastProblem = ""
	if slices.EqualFunc(loaded.Certificate, current.Certificate, bytes.Equal) {
		return current
	}
	r.env.Log.Info("reloaded the certificate", "file", r.certificateFile, "expires", loaded.Leaf.NotAfter)
	return loaded
}

func (r *reloader) load() (*tls.Certificate, error) {
	chain, chainErr := readPEM(r.certificateFile)
	key, keyErr := readPEM(r.keyFile)
	if err := errors.Join(chainErr, keyErr); err != nil {
		return nil, fmt.Errorf("read as PEM: %w", err)
	}
	return parsePair(chain, key)
}

func outOfDate(certificate *x509.Certificate) error {
	return fmt.Errorf("it is valid only from %s to %s",
		certificate.NotBefore.Format(time.RFC3339), certificate.NotAfter.Format(time.RFC3339))
}
