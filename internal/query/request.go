package query

import (
	"math"

	"sgd/internal/query/csv"
	"sgd/internal/query/fault"
	"sgd/internal/query/record"
	"sgd/internal/query/text"
)

// Request is a query, with the formats of its object and of its result.
type Request struct {
	Expression string

	// One of these three describes the object.
	CSV     *csv.Input
	JSON    *JSONInput
	Parquet bool
	// Text is for CSV and JSON.
	Text      text.Options
	ScanRange *ScanRange

	// One of these two describes the result.
	CSVOutput  *csv.Output
	JSONOutput *JSONOutput
}

// JSONInput describes an object of JSON values.
type JSONInput struct {
	// Lines promises that each root value has a line of its own.
	Lines bool
}

// JSONOutput describes a result in JSON.
type JSONOutput struct{ RecordDelimiter string }

// ScanRange limits a query to the records that begin in some bytes. With only End, those are the last End bytes.
type ScanRange struct{ Start, End *int64 }

func (s *ScanRange) within(size int64) *record.Range {
	switch {
	case s == nil:
		return nil
	case s.Start == nil:
		return &record.Range{First: max(size-*s.End, 0), Last: math.MaxInt64}
	case s.End == nil:
		return &record.Range{First: *s.Start, Last: math.MaxInt64}
	}
	return &record.Range{First: *s.Start, Last: *s.End}
}

func count(conditions ...bool) (n int) {
	for _, holds := range conditions {
		if holds {
			n++
		}
	}
	return n
}

func (r *Request) check() error {
	inputs, outputs := count(r.CSV != nil, r.JSON != nil, r.Parquet), count(r.CSVOutput != nil, r.JSONOutput != nil)
	switch {
	case inputs == 0:
		return fault.MissingRequiredParameter.Errorf("InputSerialization needs CSV, JSON or Parquet.")
	case outputs == 0:
		return fault.MissingRequiredParameter.Errorf("OutputSerialization needs CSV or JSON.")
	case inputs > 1 || outputs > 1:
		return fault.ObjectSerializationConflict.Errorf("InputSerialization and OutputSerialization have one format each.")
	case r.Parquet && r.Text.IsCompressed():
		return fault.InvalidRequestParameter.Errorf("Parquet takes no CompressionType: its columns name their own.")
	case r.JSONOutput != nil && len(r.JSONOutput.RecordDelimiter) > csv.MaxDelimiterBytes:
		return fault.InvalidRequestParameter.Errorf("A delimiter has 1 to %d bytes.", csv.MaxDelimiterBytes)
	}
	if r.CSV != nil {
		if err := r.CSV.Check(); err != nil {
			return err
		}
	}
	if r.CSVOutput != nil {
		if err := r.CSVOutput.Check(); err != nil {
			return err
		}
	}
	return r.checkRange()
}

func (r *Request) checkRange() error {
	switch s := r.ScanRange; {
	case s == nil:
	case s.Start == nil && s.End == nil:
		return fault.InvalidScanRange.Errorf("ScanRange needs Start or End.")
	case s.Start != nil && *s.Start < 0 || s.End != nil && (*s.End < 0 || s.Start != nil && *s.End < *s.Start):
		return fault.InvalidScanRange.Errorf("In ScanRange, neither end is negative, and End is not before Start.")
	case r.Text.IsCompressed():
		return fault.UnsupportedScanRangeInput.Errorf("A compressed object cannot have a scan range.")
	case r.CSV != nil && r.CSV.Multiline:
		return fault.UnsupportedScanRangeInput.Errorf("A scan range and AllowQuotedRecordDelimiter exclude each other.")
	case r.JSON != nil && !r.JSON.Lines:
		return fault.UnsupportedScanRangeInput.Errorf("JSON can have a scan range only if its Type is LINES.")
	}
	return nil
}
