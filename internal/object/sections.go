package object

import (
	"bytes"
	"time"

	"sgd/internal/blob"
	"sgd/internal/codec"
	"sgd/internal/object/body"
)

// This file encodes the sections that several records share.

// Flags of an attributes section. The bits below them stand for the headers, in the order of Headers.fields.
const (
	flagMetadata   = 1 << 6
	flagTags       = 1 << 7
	flagGovernance = 1 << 8
	flagCompliance = 1 << 9
	flagHoldOn     = 1 << 10
	flagHoldOff    = 1 << 11

	knownAttributeFlags = 1<<12 - 1
)

// headerCount never grows, since the flags above follow these. A further header takes a new flag.
const headerCount = 6

func (h *Headers) fields() [headerCount]*string {
	return [...]*string{
		&h.ContentType, &h.ContentEncoding, &h.ContentLanguage, &h.ContentDisposition, &h.CacheControl, &h.Expires,
	}
}

func (a *Attributes) encode(w *codec.Writer) {
	flags := flagIf(len(a.Metadata) > 0, flagMetadata) | flagIf(len(a.Tags) > 0, flagTags) |
		flagIf(a.Retention.Mode == ModeGovernance, flagGovernance) |
		flagIf(a.Retention.Mode == ModeCompliance, flagCompliance) |
		flagIf(a.LegalHold == HoldOn, flagHoldOn) | flagIf(a.LegalHold == HoldOff, flagHoldOff)
	headers := a.Headers.fields()
	for i, header := range headers {
		flags |= flagIf(*header != "", 1<<i)
	}
	w.Uint(flags)
	for _, header := range headers {
		if *header != "" {
			w.Text(*header)
		}
	}
	if flags&flagMetadata != 0 {
		encodePairs(w, a.Metadata)
	}
	if flags&flagTags != 0 {
		encodePairs(w, a.Tags)
	}
	if flags&(flagGovernance|flagCompliance) != 0 {
		encodeTime(w, a.Retention.Until)
	}
}

func decodeAttributes(r *codec.Reader) (a Attributes) {
	flags := r.Flags("attribute flag", knownAttributeFlags)
	for i, header := range a.Headers.fields() {
		if flags&(1<<i) != 0 {
			*header = r.Text()
		}
	}
	if flags&flagMetadata != 0 {
		a.Metadata = decodePairs(r)
	}
	if flags&flagTags != 0 {
		a.Tags = decodePairs(r)
	}
	switch {
	case flags&flagCompliance != 0:
		a.Retention = Retention{Mode: ModeCompliance, Until: decodeTime(r)}
	case flags&flagGovernance != 0:
		a.Retention = Retention{Mode: ModeGovernance, Until: decodeTime(r)}
	}
	switch {
	case flags&flagHoldOn != 0:
		a.LegalHold = HoldOn
	case flags&flagHoldOff != 0:
		a.LegalHold = HoldOff
	}
	return a
}

func encodePairs(w *codec.Writer, pairs []Pair) {
	w.Count(len(pairs))
	for _, pair := range pairs {
		w.Text(pair.Name)
		w.Text(pair.Value)
	}
}

func decodePairs(r *codec.Reader) []Pair {
	pairs := make([]Pair, r.Count())
	for i := range pairs {
		pairs[i] = Pair{Name: r.Text(), Value: r.Text()}
	}
	return pairs
}

func encodeTime(w *codec.Writer, t time.Time) { w.Int(t.UnixMilli()) }
func decodeTime(r *codec.Reader) time.Time    { return time.UnixMilli(r.Int()).UTC() }

func encodeSeal(w *codec.Writer, kind EncryptionKind, sealedKey []byte) {
	w.Uint(uint64(kind))
	if kind != Unencrypted {
		w.Bytes(sealedKey)
	}
}

func decodeSeal(r *codec.Reader) (kind EncryptionKind, sealedKey []byte) {
	if kind = EncryptionKind(r.Enum("kind of encryption", uint64(SSEC))); kind != Unencrypted {
		return kind, bytes.Clone(r.Bytes())
	}
	return Unencrypted, nil
}

// stream is the data of a version that was written in one piece, or of a part.
type stream struct {
	ref    blob.Ref
	format body.Format
}

func (s *stream) encode(w *codec.Writer) {
	s.ref.Encode(w)
	s.format.Encode(w)
}

func decodeStream(r *codec.Reader, size int64) stream {
	return stream{ref: blob.DecodeRef(r), format: body.DecodeFormat(r, size)}
}
