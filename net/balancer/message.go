package balancer

import (
	"crypto/tls"
	"net/http"
	"net/url"

	"golang.org/x/net/http/httpguts"

	"sgd/internal/codec"
)

const messageVersion = 1

func encodeRequest(r *http.Request, note []byte) []byte {
	w := codec.NewWriter(messageVersion)
	w.Bytes(note)
	for _, text := range [...]string{r.Method, r.RequestURI, r.Proto, r.Host, r.RemoteAddr} {
		w.Text(text)
	}
	w.Int(r.ContentLength)
	writeTexts(w, r.TransferEncoding)
	writeHeader(w, r.Header)
	writeHeader(w, r.Trailer)
	if w.Bool(r.TLS != nil); r.TLS != nil {
		w.Uint(uint64(r.TLS.Version))
		w.Uint(uint64(r.TLS.CipherSuite))
		w.Text(r.TLS.ServerName)
	}
	return w.Record()
}

func decodeRequest(message []byte) (_ *http.Request, note []byte, _ error) {
	in := codec.NewReader("forwarded request", messageVersion, message)
	note = in.Bytes()
	r := &http.Request{
		Method: in.Text(), RequestURI: in.Text(), Proto: in.Text(), Host: in.Text(), RemoteAddr: in.Text(),
		ContentLength: in.Int(), TransferEncoding: readTexts(in), Header: readHeader(in), Body: http.NoBody,
	}
	if trailer := readHeader(in); len(trailer) > 0 {
		r.Trailer = trailer
	}
	if in.Bool() {
		r.TLS = &tls.ConnectionState{
			HandshakeComplete: true, Version: uint16(in.Uint()), CipherSuite: uint16(in.Uint()), ServerName: in.Text(),
		}
	}
	r.ProtoMajor, r.ProtoMinor, _ = http.ParseHTTPVersion(r.Proto)
	var err error
	if r.URL, err = url.ParseRequestURI(r.RequestURI); err != nil {
		r.URL = &url.URL{Host: r.RequestURI} // The proxy's server has parsed it, so it is CONNECT's host and port.
	}
	return r, note, in.Finish()
}

// expectsContinue reports whether the client waits to be asked for its body.
func expectsContinue(r *http.Request) bool {
	return r.ProtoAtLeast(1, 1) && httpguts.HeaderValuesContainsToken(r.Header["Expect"], "100-continue")
}

// status is the head of a response, or of an interim one.
type status struct {
	code   int
	header http.Header
	// early says that the request's body had not ended. Neither connection is used again.
	early bool
}

func (s status) interim() bool { return s.code < http.StatusOK }

func (s status) encode() []byte {
	w := codec.NewWriter(messageVersion)
	w.Uint(uint64(s.code))
	writeHeader(w, s.header)
	w.Bool(s.early)
	return w.Record()
}

func decodeStatus(message []byte) (status, error) {
	in := codec.NewReader("forwarded response", messageVersion, message)
	s := status{code: int(in.Uint()), header: readHeader(in), early: in.Bool()}
	if s.code < 100 || s.code > 999 {
		in.Fail()
	}
	return s, in.Finish()
}

func encodeTrailer(trailer http.Header) []byte {
	w := codec.NewWriter(messageVersion)
	writeHeader(w, trailer)
	return w.Record()
}

func decodeTrailer(message []byte) (http.Header, error) {
	in := codec.NewReader("forwarded trailer", messageVersion, message)
	trailer := readHeader(in)
	return trailer, in.Finish()
}

func writeHeader(w *codec.Writer, header http.Header) {
	w.Count(len(header))
	for name, values := range header {
		w.Text(name)
		writeTexts(w, values)
	}
}

func readHeader(in *codec.Reader) http.Header {
	count := in.Count()
	header := make(http.Header, count)
	for range count {
		name := in.Text()
		header[name] = readTexts(in)
	}
	return header
}

func writeTexts(w *codec.Writer, texts []string) {
	w.Count(len(texts))
	for _, text := range texts {
		w.Text(text)
	}
}

func readTexts(in *codec.Reader) (texts []string) {
	for range in.Count() {
		texts = append(texts, in.Text())
	}
	return texts
}
