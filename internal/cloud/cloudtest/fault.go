package cloudtest

import (
	"maps"
	"net/http"
	"net/http/httptest"
	"sync/atomic"

	"sgd/internal/cloud"
)

// Operation is a kind of request.
type Operation string

// The operations.
const (
	Put         Operation = "PutObject"
	Head        Operation = "HeadObject"
	Get         Operation = "GetObject"
	Delete      Operation = "DeleteObject"
	Restore     Operation = "RestoreObject"
	Begin       Operation = "CreateMultipartUpload"
	PutPart     Operation = "UploadPart"
	Complete    Operation = "CompleteMultipartUpload"
	Abort       Operation = "AbortMultipartUpload"
	ListUploads Operation = "ListMultipartUploads"
)

func operationOf(r *http.Request) Operation {
	query := r.URL.Query()
	switch {
	case query.Has("restore"):
		return Restore
	case query.Has("uploads"):
		return map[string]Operation{http.MethodPost: Begin, http.MethodGet: ListUploads}[r.Method]
	case query.Has("uploadId"):
		return map[string]Operation{http.MethodPut: PutPart, http.MethodPost: Complete, http.MethodDelete: Abort}[r.Method]
	}
	return map[string]Operation{
		http.MethodPut: Put, http.MethodHead: Head, http.MethodGet: Get, http.MethodDelete: Delete,
	}[r.Method]
}

// Fault is what goes wrong with a request.
type Fault uint8

// The faults.
const (
	None Fault = iota
	// Throttle answers 503 SlowDown, and Deny 403 AccessDenied.
	Throttle
	Deny
	// ErrorIn200 answers 200 with an error in the body, as a completion can.
	ErrorIn200
	// Hang answers nothing until the client leaves.
	Hang
	// LoseAnswer carries the request out and closes the connection. CutAnswer does so half way through the body.
	LoseAnswer
	CutAnswer
	// Garble changes a byte on its way in. Corrupt does so once the digest has been checked.
	Garble
	Corrupt
)

// SetFault has each request's fate decided by its operation and its key. nil is for no faults.
// decide may take its time, and is called concurrently.
func (s *Server) SetFault(decide func(op Operation, key string) Fault) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.fault = decide
}

// FailNext gives the next few requests of a kind a fault, other than those for the marker.
func (s *Server) FailNext(kind Operation, times int, fault Fault) {
	var seen atomic.Int64
	s.SetFault(func(op Operation, key string) Fault {
		if op == kind && key != cloud.MarkerName && seen.Add(1) <= int64(times) {
			return fault
		}
		return None
	})
}

// OnNext runs act before the next request of a kind is carried out, other than one for the marker.
func (s *Server) OnNext(kind Operation, act func()) {
	var seen atomic.Bool
	s.SetFault(func(op Operation, key string) Fault {
		if op == kind && key != cloud.MarkerName && !seen.Swap(true) {
			act()
		}
		return None
	})
}

// FailAll gives every request a fault.
func (s *Server) FailAll(fault Fault) { s.SetFault(func(Operation, string) Fault { return fault }) }

// Count says how many requests of a kind have arrived.
func (s *Server) Count(op Operation) int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.counts[op]
}

func (s *Server) faultOf(op Operation, key string) Fault {
	s.mu.Lock()
	s.counts[op]++
	decide := s.fault
	s.mu.Unlock()
	if decide == nil {
		return None
	}
	return decide(op, key)
}

func (s *Server) serve(w http.ResponseWriter, arrived *http.Request) {
	r, ok := readRequest(w, arrived)
	if !ok {
		return
	}
	op := operationOf(arrived)
	switch fault := s.faultOf(op, r.key); fault {
	case Throttle:
		refuse(w, http.StatusServiceUnavailable, "SlowDown")
	case Deny:
		refuse(w, http.StatusForbidden, "AccessDenied")
	case ErrorIn200:
		refuse(w, http.StatusOK, "InternalError")
	case Hang:
		<-r.Context().Done()
	default:
		if fault == Garble || fault == Corrupt {
			r.body[len(r.body)/2] ^= 1
		}
		if fault == Corrupt {
			r.Header.Del("Content-Md5")
		}
		answer := httptest.NewRecorder()
		s.carryOut(answer, op, r)
		send(w, answer, fault)
	}
}

func send(w http.ResponseWriter, answer *httptest.ResponseRecorder, fault Fault) {
	if fault == LoseAnswer {
		panic(http.ErrAbortHandler)
	}
	maps.Copy(w.Header(), answer.Header())
	w.WriteHeader(answer.Code)
	body := answer.Body.Bytes()
	if fault == CutAnswer {
		_, _ = w.Write(body[:len(body)/2]) // The connection is about to be cut anyway.
		_ = http.NewResponseController(w).Flush()
		panic(http.ErrAbortHandler)
	}
	_, _ = w.Write(body) // A client that has gone needs no answer.
}
