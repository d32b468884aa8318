package console

import (
	"errors"
	"fmt"

	"sgd/internal/console/tui"
)

// step is one page, or a few, of a guided task. It keeps its answers outside itself, so that they survive going back.
type step struct {
	name string
	run  func(title string) error
}

// errAgain has a step run once more.
var errAgain = errors.New("the step is to be repeated")

// runSteps goes forward when a step is answered, and back when it is left with Escape.
func runSteps(task string, steps ...step) error {
	for at := 0; at < len(steps); {
		switch err := steps[at].run(fmt.Sprintf("%s, step %d of %d: %s", task, at+1, len(steps), steps[at].name)); {
		case err == nil:
			at++
		case errors.Is(err, errAgain):
		case errors.Is(err, tui.ErrBack) && at > 0:
			at--
		default:
			return err
		}
	}
	return nil
}
