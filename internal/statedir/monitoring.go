package statedir

import "path/filepath"

// These change all the time. So they are in directories, which a node image does not copy to its second state volume.

// Audit is the directory of the audit log.
func (d Dir) Audit() string { return d.join("audit") }

// History is the file of the charts' data.
func (d Dir) History() string { return filepath.Join(d.join("history"), "charts") }
