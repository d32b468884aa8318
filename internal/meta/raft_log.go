package meta

import (
	"context"
	"log/slog"
	"strings"

	"github.com/hashicorp/raft"
)

// raftLog passes on Raft's errors, except those that are part of a grid's normal life.
type raftLog struct{ log *slog.Logger }

func (l raftLog) Write(line []byte) (int, error) {
	message, level := strings.TrimSpace(strings.TrimPrefix(string(line), "[ERROR]")), slog.LevelError
	if isRoutine(message) {
		level = slog.LevelDebug
	}
	l.log.Log(context.Background(), level, "raft", "message", message)
	return len(line), nil
}

// isRoutine reports a node that does not answer, which is said elsewhere and once, a change of leader, and a follower
// that needs a snapshot.
func isRoutine(message string) bool {
	return strings.Contains(message, errNoAnswer.Error()) || strings.Contains(message, "peer has newer term") ||
		strings.Contains(message, "failed to get log:") && strings.Contains(message, raft.ErrLogNotFound.Error())
}
