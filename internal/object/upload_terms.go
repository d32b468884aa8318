package object

import (
	"errors"

	"sgd/internal/codec"
)

// Declared is two headers of CreateMultipartUpload as they were sent. They are kept for policies, not interpreted.
type Declared struct{ ACL, StorageClass string }

func (d Declared) encode(w *codec.Writer) {
	w.Text(d.ACL)
	w.Text(d.StorageClass)
}

func decodeDeclared(r *codec.Reader) Declared { return Declared{ACL: r.Text(), StorageClass: r.Text()} }

// Terms is what an upload was begun with, which its parts and its completion do not repeat.
type Terms struct {
	Attributes
	Declared
	Encryption EncryptionKind
}

// UploadTerms describes an upload, be it open or completed. A completed one has the attributes of its version.
func (s *Store) UploadTerms(b *Bucket, key, uploadID string) (terms Terms, err error) {
	ref, err := s.locate(b, key)
	if err != nil {
		return terms, err
	}
	err = ref.read(func(k keyView) error {
		u, err := k.openUpload(uploadID)
		if err == nil {
			terms = Terms{Attributes: u.attributes, Declared: u.declared, Encryption: u.Encryption}
		}
		if !errors.Is(err, ErrNoSuchUpload) {
			return err
		}
		v, declared, err := k.completed(uploadID)
		if err == nil {
			terms = Terms{Attributes: v.Attributes, Declared: declared, Encryption: v.Encryption}
		}
		return err
	})
	return terms, err
}
