// Package events writes the answer to SelectObjectContent as AWS's event stream.
//
// Only End tells a client that the result is whole, so a stream that breaks off never passes for one.
package events

import (
	"fmt"
	"io"

	"github.com/aws/aws-sdk-go-v2/aws/protocol/eventstream"

	"sgd/internal/query/record"
)

// Writer frames messages. Each may take several writes.
type Writer struct {
	to      io.Writer
	encoder *eventstream.Encoder
}

// NewWriter returns a writer of events.
func NewWriter(to io.Writer) *Writer { return &Writer{to: to, encoder: eventstream.NewEncoder()} }

// send writes a message with headers that are given as names and values by turns.
func (w *Writer) send(payload []byte, headers ...string) error {
	message := eventstream.Message{Payload: payload}
	for i := 0; i < len(headers); i += 2 {
		message.Headers.Set(headers[i], eventstream.StringValue(headers[i+1]))
	}
	return w.encoder.Encode(w.to, message)
}

// Records sends a part of the result.
func (w *Writer) Records(records []byte) error {
	return w.send(records, ":message-type", "event", ":event-type", "Records", ":content-type", "application/octet-stream")
}

// Continuation keeps the connection from looking idle.
func (w *Writer) Continuation() error {
	return w.send(nil, ":message-type", "event", ":event-type", "Cont")
}

// Progress says how far the query has come.
func (w *Writer) Progress(p *record.Progress) error { return w.counts("Progress", p) }

// End sends the final counts, and the event that alone tells a client that the result is whole.
func (w *Writer) End(p *record.Progress) error {
	if err := w.counts("Stats", p); err != nil {
		return err
	}
	return w.send(nil, ":message-type", "event", ":event-type", "End")
}

// Error ends the stream with a failure.
func (w *Writer) Error(code, message string) error {
	return w.send(nil, ":message-type", "error", ":error-code", code, ":error-message", message)
}

func (w *Writer) counts(event string, p *record.Progress) error {
	document := fmt.Appendf(nil, `<?xml version="1.0" encoding="UTF-8"?><%s><BytesScanned>%d</BytesScanned>`+
		`<BytesProcessed>%d</BytesProcessed><BytesReturned>%d</BytesReturned></%[1]s>`,
		event, p.Scanned.Load(), p.Processed.Load(), p.Returned.Load())
	return w.send(document, ":message-type", "event", ":event-type", event, ":content-type", "text/xml")
}
