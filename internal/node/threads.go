package node

import "runtime"

// spareThreads is how many threads may run Go code beyond one for each core. A thread that waits
// for a drive keeps its turn until the runtime notices, and without spares a core idles meanwhile.
const spareThreads = 4

// AddSpareThreads applies to the whole process, unless GOMAXPROCS is set.
func AddSpareThreads(getenv func(string) string) (restore func()) {
	if getenv("GOMAXPROCS") != "" {
		return func() {}
	}
	runtime.SetDefaultGOMAXPROCS()
	runtime.GOMAXPROCS(runtime.GOMAXPROCS(0) + spareThreads)
	return runtime.SetDefaultGOMAXPROCS
}
