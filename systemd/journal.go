package systemd

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"os"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/coreos/go-systemd/v22/journal"
)

const (
	identifier = "sgd"
	// fieldPrefix keeps attributes apart from every field that means something to the journal.
	fieldPrefix = "SGD_"
	// maxFieldName is the journal's limit.
	maxFieldName = 64
	// maxValue bounds the message and each attribute.
	maxValue = 4096
)

// IsJournal reports whether output is the process's standard error, and leads to the journal.
func IsJournal(output io.Writer) bool {
	if output != os.Stderr {
		return false
	}
	connected, err := journal.StderrIsJournalStream()
	return err == nil && connected && journal.Enabled()
}

// NewJournalHandler logs to the journal. An attribute such as drive=x is at the end of the message, and is also
// the field SGD_DRIVE. A record that the journal does not take goes to fallback as one line.
func NewJournalHandler(level slog.Leveler, fallback io.Writer) slog.Handler {
	return &journalHandler{level: level, fallback: fallback, send: journal.Send}
}

type journalHandler struct {
	level    slog.Leveler
	fallback io.Writer
	send     func(message string, priority journal.Priority, fields map[string]string) error

	// group is the open groups, each followed by a dot.
	group      string
	attributes []attribute
}

type attribute struct{ key, value string }

func (h *journalHandler) Enabled(_ context.Context, level slog.Level) bool {
	return level >= h.level.Level()
}

func (h *journalHandler) WithAttrs(attrs []slog.Attr) slog.Handler {
	derived := *h
	derived.attributes = flatten(slices.Clone(h.attributes), h.group, attrs...)
	return &derived
}

func (h *journalHandler) WithGroup(name string) slog.Handler {
	derived := *h
	if name != "" {
		derived.group += name + "."
	}
	return &derived
}

func (h *journalHandler) Handle(_ context.Context, record slog.Record) error {
	attributes := slices.Clone(h.attributes)
	for attr := range record.Attrs {
		attributes = flatten(attributes, h.group, attr)
	}
	event := cut(record.Message)
	if strings.ContainsFunc(event, unprintable) {
		event = strconv.Quote(event)
	}
	fields := map[string]string{}
	var message strings.Builder
	message.WriteString(event)
	for _, a := range attributes {
		message.WriteString(" " + word(a.key) + "=" + word(a.value))
		fields[fieldName(a.key)] = a.value
	}
	fields["SYSLOG_IDENTIFIER"], fields[fieldPrefix+"EVENT"] = identifier, event
	if record.PC != 0 {
		frame, _ := runtime.CallersFrames([]uintptr{record.PC}).Next()
		fields["CODE_FILE"], fields["CODE_LINE"], fields["CODE_FUNC"] = frame.File, strconv.Itoa(frame.Line), frame.Function
	}
	if h.send(message.String(), priorityOf(record.Level), fields) == nil {
		return nil
	}
	_, err := fmt.Fprintln(h.fallback, record.Level, message.String())
	return err
}

// flatten appends attrs, with a group's members under dotted keys.
func flatten(list []attribute, group string, attrs ...slog.Attr) []attribute {
	for _, attr := range attrs {
		switch value := attr.Value.Resolve(); {
		case attr.Equal(slog.Attr{}):
		case value.Kind() == slog.KindGroup && attr.Key == "":
			list = flatten(list, group, value.Group()...)
		case value.Kind() == slog.KindGroup:
			list = flatten(list, group+attr.Key+".", value.Group()...)
		case value.Kind() == slog.KindTime:
			list = append(list, attribute{group + attr.Key, value.Time().Format(time.RFC3339Nano)})
		default:
			list = append(list, attribute{group + attr.Key, cut(value.String())})
		}
	}
	return list
}

func cut(text string) string {
	if len(text) > maxValue {
		text = text[:maxValue] + "..."
	}
	return strings.ToValidUTF8(text, "\uFFFD")
}

func unprintable(r rune) bool { return !unicode.IsPrint(r) }

// word quotes text that could pass for another attribute or line, or that could steer a terminal.
func word(text string) string {
	if text == "" || strings.ContainsAny(text, ` ="`) || strings.ContainsFunc(text, unprintable) {
		return strconv.Quote(text)
	}
	return text
}

// fieldName turns "requestId" and "request.id" into SGD_REQUEST_ID.
func fieldName(key string) string {
	name, afterLower := []byte(fieldPrefix), false
	for _, c := range []byte(key) {
		lower := 'a' <= c && c <= 'z'
		switch upper := 'A' <= c && c <= 'Z'; {
		case lower:
			name = append(name, c-'a'+'A')
		case upper && afterLower:
			name = append(name, '_', c)
		case upper || '0' <= c && c <= '9':
			name = append(name, c)
		default:
			name = append(name, '_')
		}
		afterLower = lower
	}
	return string(name[:min(len(name), maxFieldName)])
}

func priorityOf(level slog.Level) journal.Priority {
	switch {
	case level >= slog.LevelError:
		return journal.PriErr
	case level >= slog.LevelWarn:
		return journal.PriWarning
	case level >= slog.LevelInfo:
		return journal.PriInfo
	default:
		return journal.PriDebug
	}
}
