package cli

import (
	"errors"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"
)

var errNoLength = errors.New("use a length such as 30s, 90m, 12h or 7d")

// duration is the value of a flag that takes what time.ParseDuration does, and whole days.
type duration time.Duration

func durationFlag(cmd *cobra.Command, target *time.Duration, name string, initial time.Duration, usage string) {
	*target = initial
	cmd.Flags().Var((*duration)(target), name, usage)
}

func (d *duration) Set(text string) error {
	length, err := time.ParseDuration(text)
	if digits, inDays := strings.CutSuffix(text, "d"); inDays {
		var days uint64
		days, err = strconv.ParseUint(digits, 10, 16) // 16 bits of days fit in a Duration.
		length = time.Duration(days) * 24 * time.Hour
	}
	if err != nil {
		return errNoLength
	}
	*d = duration(length)
	return nil
}

func (d *duration) String() string {
	if *d == 0 {
		return "0" // The help then names no default.
	}
	return strings.NewReplacer("h0m0s", "h", "m0s", "m").Replace(time.Duration(*d).String())
}

func (*duration) Type() string { return "duration" }

// parseLength is for what must be longer than zero.
func parseLength(text string) (time.Duration, error) {
	var length duration
	if length.Set(text) != nil || length <= 0 {
		return 0, errNoLength
	}
	return time.Duration(length), nil
}
