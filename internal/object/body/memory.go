package body

// copyBytes is io.Copy's buffer, which only stored bytes that are the client's can do without.
const copyBytes = 32 << 10

// Memory is what an encoder or a reader keeps for as long as it is in use.
func Memory(compressed, encrypted bool) (bytes int64) {
	if compressed {
		bytes += 2*frameSize + framesPerGroup*tableEntrySize
	}
	if encrypted {
		bytes += packageSize
	}
	if bytes > 0 {
		bytes += copyBytes
	}
	return bytes
}

// Memory is what a reader of the stream keeps.
func (f *Format) Memory() int64 { return Memory(f.compressed(), f.encrypted()) }
