package admin

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"reflect"
	"slices"
	"strings"
	"unicode/utf8"
)

// MaxRequestSize is the largest request body, in bytes.
const MaxRequestSize = 256 << 10

// route is one line of the API's table. Its pattern, such as "GET /api/v1/tenants/{tenant}", is the client's too.
type route struct {
	pattern string
	serve   func(http.ResponseWriter, *http.Request) error
	declaration
}

// none is the body of a request or response that has no fields.
type none struct{}

// handle makes a route of a function from a request body to a response body.
func handle[In, Out any](pattern string, serve func(*http.Request, In) (Out, error)) route {
	rt := handleRaw(pattern, func(w http.ResponseWriter, r *http.Request) error {
		in, err := readBody[In](w, r)
		if err != nil {
			return err
		}
		out, err := serve(r, in)
		if err != nil {
			return err
		}
		return writeJSON(w, http.StatusOK, out)
	})
	rt.request, rt.response = reflect.TypeFor[In](), reflect.TypeFor[Out]()
	return rt
}

// handleRaw makes a route whose bodies are not JSON. Serve returns an error only if it has written nothing.
func handleRaw(pattern string, serve func(http.ResponseWriter, *http.Request) error) route {
	return route{pattern: pattern, serve: serve}
}

func readBytes(w http.ResponseWriter, r *http.Request) ([]byte, error) {
	text, err := io.ReadAll(http.MaxBytesReader(w, r.Body, MaxRequestSize))
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		return nil, &Error{CodeTooLarge, fmt.Sprintf("the request body is larger than %d bytes", MaxRequestSize)}
	} else if err != nil {
		return nil, invalid("request body: %v", err)
	}
	return text, nil
}

// readBody takes an empty body as one with no fields set.
func readBody[T any](w http.ResponseWriter, r *http.Request) (T, error) {
	var body T
	text, err := readBytes(w, r)
	switch {
	case err != nil:
		return body, err
	case len(text) == 0:
		return body, nil
	case !utf8.Valid(text):
		return body, invalid("request body: it is not UTF-8")
	}
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&body); err != nil {
		return body, invalid("request body: %.300v", err)
	}
	if _, err := decoder.Token(); !errors.Is(err, io.EOF) {
		return body, invalid("request body: text follows the end of the JSON")
	}
	return body, nil
}

// writeJSON fails only if it has written nothing.
func writeJSON[T any](w http.ResponseWriter, status int, body T) error {
	text, err := json.Marshal(body)
	if err != nil {
		return fmt.Errorf("encode response: %w", err)
	}
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_, _ = w.Write(append(text, '\n')) // A client that has gone cannot be told.
	return nil
}

// List is the response of a route that lists something.
type List[T any] struct {
	Items []T `json:"items"`
}

// listOf never has nil items, which scripts would see as null.
func listOf[From, To any](records []From, convert func(From) To) List[To] {
	items := make([]To, len(records))
	for i, record := range records {
		items[i] = convert(record)
	}
	return List[To]{items}
}

// assign applies one field of an update: nil leaves the setting as it is.
func assign[T any](setting, update *T) {
	if update != nil {
		*setting = *update
	}
}

// editNames removes and adds names, whatever their case. Removing one that is not there is a mistake,
// since the caller believes that it has taken something away.
func editNames(names *[]string, add, remove []string, what string) error {
	for _, name := range remove {
		index := slices.IndexFunc(*names, func(other string) bool { return strings.EqualFold(name, other) })
		if index < 0 {
			return invalid("request: %.80q is not one of %s", name, what)
		}
		*names = slices.Delete(*names, index, index+1)
	}
	*names = append(*names, add...)
	return nil
}
