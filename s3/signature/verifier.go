package signature

import (
	"crypto/subtle"
	"time"
)

// Secrets looks up the secret key of an access key. An expired or revoked key is not found.
type Secrets func(accessKey string) (secret string, found bool, err error)

func (s Secrets) of(accessKey string) (string, error) {
	if len(accessKey) <= maxAccessKeyLength {
		secret, found, err := s(accessKey)
		// Anyone could sign with an empty secret.
		if err != nil || found && secret != "" {
			return secret, err
		}
	}
	return "", invalidAccessKey.errorf("The access key ID is not known.")
}

// Verifier checks signatures. It is safe for concurrent use.
type Verifier struct {
	now  func() time.Time
	keys *keyCache
}

// NewVerifier returns a verifier that judges skew and expiry by the clock now.
func NewVerifier(now func() time.Time) *Verifier { return &Verifier{now: now, keys: newKeyCache()} }

// Verify checks a request's time and signature, asking secrets at most once.
// An anonymous request passes: whether it may do anything is the caller's question.
func (v *Verifier) Verify(r *Request, secrets Secrets) error {
	if r.Mechanism != Anonymous {
		if err := v.verifySigned(r, secrets); err != nil {
			return err
		}
	}
	if r.presigned() {
		r.dropPlaceholderChecksums()
	}
	r.verified = true
	return nil
}

func (v *Verifier) verifySigned(r *Request, secrets Secrets) error {
	if err := r.checkTime(v.now()); err != nil {
		return err
	}
	secret, err := secrets.of(r.AccessKey)
	if err != nil {
		return err
	}
	var matches bool
	if r.Mechanism == V2Header || r.Mechanism == V2Presigned {
		matches = r.matchesV2(secret)
	} else {
		r.key = v.keys.prove(secret, r.scope, r.matchesV4)
		matches = r.key != nil
	}
	if !matches {
		return errMismatch("request")
	}
	return nil
}

// VerifyForm checks a form's signature, and then its fields against its policy. An anonymous form passes,
// unless it breaks a policy that it brought along.
func (v *Verifier) VerifyForm(f *Form, secrets Secrets) error {
	policy, hasPolicy := lookup(f.Fields, fieldPolicy)
	if f.Mechanism != Anonymous {
		secret, err := secrets.of(f.AccessKey)
		if err != nil {
			return err
		}
		if !v.signsPolicy(f.Claim, secret, []byte(policy)) {
			return errMismatch("form")
		}
	}
	if hasPolicy {
		parsed, err := parsePostPolicy(policy)
		if err != nil {
			return err
		}
		if err := parsed.check(f.Fields, v.now()); err != nil {
			return err
		}
		f.sizes = parsed.sizes
	}
	f.verified = true
	return nil
}

func (v *Verifier) signsPolicy(c Claim, secret string, policy []byte) bool {
	if c.Mechanism == V2Form {
		return signsV2(secret, policy, c.signature)
	}
	return v.keys.prove(secret, c.scope, func(s *signer) bool { return s.signs(policy, c.signature) }) != nil
}

func equalSignatures(computed []byte, sent string) bool {
	return subtle.ConstantTimeCompare(computed, []byte(sent)) == 1
}
