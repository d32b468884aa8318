package systemd

import (
	"errors"
	"log/slog"
	"strings"
	"testing"

	"github.com/coreos/go-systemd/v22/journal"
	"github.com/stretchr/testify/require"
)

type entry struct {
	message  string
	priority journal.Priority
	fields   map[string]string
}

func capture(level slog.Leveler) (*slog.Logger, *entry) {
	last := new(entry)
	send := func(message string, priority journal.Priority, fields map[string]string) error {
		*last = entry{message, priority, fields}
		return nil
	}
	return slog.New(&journalHandler{level: level, send: send}), last
}

func TestAttributesBecomeFields(t *testing.T) {
	log, last := capture(slog.LevelInfo)
	parent := log.With("drive", "/dev/a").WithGroup("s3")
	parent.With("sibling", 1)
	parent.Warn("slow", "requestId", 7, slog.Group("key", "name", "a b"), slog.Group("empty"), slog.Attr{})
	require.Equal(t, `slow drive=/dev/a s3.requestId=7 s3.key.name="a b"`, last.message)
	require.Contains(t, last.fields["CODE_FUNC"], t.Name())
	for _, name := range []string{"CODE_FILE", "CODE_LINE", "CODE_FUNC"} {
		delete(last.fields, name)
	}
	require.Equal(t, map[string]string{
		"SYSLOG_IDENTIFIER": "sgd", "SGD_EVENT": "slow",
		"SGD_DRIVE": "/dev/a", "SGD_S3_REQUEST_ID": "7", "SGD_S3_KEY_NAME": "a b",
	}, last.fields)
}

func TestLevelsBecomePriorities(t *testing.T) {
	var level slog.LevelVar
	log, last := capture(&level)
	log.Debug("hidden")
	require.Empty(t, last.message)
	level.Set(slog.LevelDebug)
	for level, want := range map[slog.Level]journal.Priority{
		slog.LevelDebug: 7, slog.LevelInfo: 6, slog.LevelWarn: 4, slog.LevelError: 3, slog.LevelError + 4: 3,
	} {
		log.Log(t.Context(), level, "shown")
		require.Equal(t, want, last.priority)
	}
}

func TestTextStaysText(t *testing.T) {
	log, last := capture(slog.LevelInfo)
	const forged = "x\nPRIORITY=0\x1b[2J\u202e"
	log.Info(forged, forged, forged, "_PID", 1, "event", "other", strings.Repeat("k", 99), strings.Repeat("語", 9999))
	require.False(t, strings.ContainsFunc(last.message, unprintable), "%q", last.message)
	require.Less(t, len(last.message), 2*maxValue)
	require.Equal(t, `"x\nPRIORITY=0\x1b[2J\u202e"`, last.fields["SGD_EVENT"])
	require.Equal(t, forged, last.fields[fieldName(forged)])
	for name := range last.fields {
		require.Regexp(t, `^(SGD_[A-Z0-9_]{0,60}|CODE_[A-Z]+|SYSLOG_IDENTIFIER)$`, name)
	}
}

func TestWhatTheJournalRefusesIsNotLost(t *testing.T) {
	var fallback strings.Builder
	refuse := func(string, journal.Priority, map[string]string) error { return errors.New("gone") }
	slog.New(&journalHandler{level: slog.LevelInfo, fallback: &fallback, send: refuse}).Warn("hung", "drive", "a\nb")
	require.Equal(t, "WARN hung drive=\"a\\nb\"\n", fallback.String())
	require.False(t, IsJournal(&fallback))
}
