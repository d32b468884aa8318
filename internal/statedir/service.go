package statedir

// ConsolePassword is the file of the hash of the node's password.
// Root and the directory's owner change it, and ConsoleAttempts, without the lock.
func (d Dir) ConsolePassword() string { return d.join("console.password") }

// ConsoleAttempts counts the wrong guesses at the node's password.
func (d Dir) ConsoleAttempts() string { return d.join("console.attempts") }

// Maintenance exists while the node is in maintenance mode.
func (d Dir) Maintenance() string { return d.join("maintenance.json") }

// DriveRecords remembers the serial and the slot of each drive, for when it is missing.
func (d Dir) DriveRecords() string { return d.join("drives.json") }
