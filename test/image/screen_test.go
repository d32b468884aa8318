//go:build system

package image

import "io"

func (m *machine) watchConsole() { go io.Copy(io.Discard, m.console) }
