package s3

import (
	"bytes"
	"cmp"
	"errors"
	"regexp"
	"slices"
	"strings"

	"sgd/internal/query"
	"sgd/internal/query/csv"
	"sgd/internal/query/fault"
	"sgd/internal/query/sql"
	"sgd/internal/query/text"
	"sgd/internal/xmldoc"
)

const (
	// maxSelectBytes bounds the body of a Select: the longest expression with every character escaped, and the rest.
	maxSelectBytes = 8 * sql.MaxBytes
	// standIn is where the characters begin that carry control characters through the XML parser.
	standIn = 0xF0000
)

// rawControl finds a delimiter that has a control character which XML would refuse or turn into a line feed.
// Some clients send those as they are.
var rawControl = regexp.MustCompile(`<(Record|Field)Delimiter>[^<]{0,16}[\x01-\x08\x0B-\x1F][^<]{0,16}<`)

// selectRequest is the body of SelectObjectContent.
type selectRequest struct {
	query.Request
	wantsProgress bool
	fault         error // the first that has a code of its own
}

func (r *request) readSelect() (*selectRequest, error) {
	if r.has("Range") {
		return nil, fault.UnsupportedRangeHeader.Errorf("S3 Select takes a ScanRange, not a Range header.")
	}
	if kind, named := r.uri.Query.Lookup("select-type"); named && kind != "2" {
		return nil, invalidArgument.errorf("select-type must be 2.")
	}
	data, err := r.readBody(maxSelectBytes)
	switch {
	case errors.Is(err, errTooLong):
		return nil, fault.ExpressionTooLong.Errorf("The SQL expression may have at most %d bytes, and the request %d.",
			sql.MaxBytes, maxSelectBytes)
	case err != nil:
		return nil, err
	case len(data) == 0:
		return nil, fault.EmptyRequestBody.Errorf("The request has no body.")
	}
	data = rawControl.ReplaceAllFunc(data, func(element []byte) []byte { return bytes.Map(hideControl, element) })
	s := &selectRequest{}
	err = r.parseXML(data, document{root: "SelectObjectContentRequest", alias: "SelectRequest", longText: true}, s.read)
	return s, cmp.Or(err, s.fault)
}

func hideControl(c rune) rune {
	if c < ' ' {
		return standIn + c
	}
	return c
}

// characters reads delimiters and quotes. The usual control characters may be spelled with a backslash, as
// StorageGRID's manual does.
func characters(e *xmldoc.Element, fallback string) string {
	if e == nil {
		return fallback
	}
	if spelled, is := map[string]string{`\t`: "\t", `\n`: "\n", `\r`: "\r", `\r\n`: "\r\n", `\\`: `\`}[e.Text()]; is {
		return spelled
	}
	return strings.Map(func(c rune) rune {
		if c > standIn && c < standIn+' ' {
			return c - standIn
		}
		return c
	}, e.Text())
}

// choice reads one of some words, in any case. The first is the default.
func (s *selectRequest) choice(e *xmldoc.Element, name string, wrong fault.Code, words ...string) string {
	word := cmp.Or(strings.ToUpper(e.Child(name).Word()), words[0])
	if !slices.Contains(words, word) {
		s.fault = cmp.Or(s.fault, wrong.Errorf("%s must be %s.", name, strings.Join(words, " or ")))
	}
	return word
}

func (s *selectRequest) read(root *xmldoc.Element) {
	for _, name := range []string{"Expression", "ExpressionType", "InputSerialization", "OutputSerialization"} {
		if root.Child(name) == nil {
			s.fault = cmp.Or(s.fault, fault.MissingRequiredParameter.Errorf("The request needs %s.", name))
		}
	}
	s.Expression = root.Child("Expression").Text()
	s.choice(root, "ExpressionType", fault.InvalidExpressionType, "SQL")
	s.wantsProgress = root.Child("RequestProgress").Child("Enabled").Bool()
	s.ScanRange = xmldoc.Optional(root.Child("ScanRange"), func(e *xmldoc.Element) query.ScanRange {
		number := (*xmldoc.Element).Int64
		return query.ScanRange{Start: xmldoc.Optional(e.Child("Start"), number), End: xmldoc.Optional(e.Child("End"), number)}
	})
	s.readInput(root.Child("InputSerialization"))
	s.readOutput(root.Child("OutputSerialization"))
}

func (s *selectRequest) readInput(input *xmldoc.Element) {
	s.Text.Compression = text.Compression(s.choice(input, "CompressionType", fault.InvalidCompressionFormat,
		string(text.None), string(text.Gzip), string(text.Bzip2)))
	s.Parquet = cmp.Or(input.Child("Parquet"), input.Child("PARQUET")) != nil
	s.JSON = xmldoc.Optional(input.Child("JSON"), func(e *xmldoc.Element) query.JSONInput {
		return query.JSONInput{Lines: s.choice(e, "Type", fault.InvalidJSONType, "DOCUMENT", "LINES") == "LINES"}
	})
	s.CSV = xmldoc.Optional(input.Child("CSV"), func(e *xmldoc.Element) csv.Input {
		return csv.Input{
			Dialect: readDialect(e), Comment: characters(e.Child("Comments"), "#"),
			Multiline: e.Child("AllowQuotedRecordDelimiter").Bool(),
			Header: csv.Header(s.choice(e, "FileHeaderInfo", fault.InvalidFileHeaderInfo,
				string(csv.NoHeader), string(csv.UseHeader), string(csv.IgnoreHeader))),
		}
	})
}

func (s *selectRequest) readOutput(output *xmldoc.Element) {
	s.JSONOutput = xmldoc.Optional(output.Child("JSON"), func(e *xmldoc.Element) query.JSONOutput {
		return query.JSONOutput{RecordDelimiter: cmp.Or(characters(e.Child("RecordDelimiter"), ""), "\n")}
	})
	s.CSVOutput = xmldoc.Optional(output.Child("CSV"), func(e *xmldoc.Element) csv.Output {
		quoting := s.choice(e, "QuoteFields", fault.InvalidQuoteFields, "ASNEEDED", "ALWAYS")
		return csv.Output{Dialect: readDialect(e), AlwaysQuote: quoting == "ALWAYS"}
	})
}

// readDialect takes an empty QuoteCharacter for no quoting, and any other empty element for its default.
func readDialect(e *xmldoc.Element) csv.Dialect {
	d := csv.DefaultDialect()
	d.FieldDelimiter = cmp.Or(characters(e.Child("FieldDelimiter"), ""), d.FieldDelimiter)
	d.RecordDelimiter = cmp.Or(characters(e.Child("RecordDelimiter"), ""), d.RecordDelimiter)
	d.Quote = characters(e.Child("QuoteCharacter"), d.Quote)
	d.Escape = cmp.Or(characters(e.Child("QuoteEscapeCharacter"), ""), d.Quote, d.Escape)
	return d
}
