package statedir

// Network is the file of the last confirmed change to the network settings.
func (d Dir) Network() string { return d.join("network.yaml") }

// NetworkTrial is a file that exists while a change to the network settings waits for its confirmation.
func (d Dir) NetworkTrial() string { return d.join("network.trial") }
