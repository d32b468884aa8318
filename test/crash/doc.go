// Package crash is a seeded simulation of the whole stack below HTTP on simulated drives.
//
// Each round starts the node, checks it against a model, and runs clients beside compaction,
// rebuilds, snapshots and ILM moves until the power is cut. Between rounds Badger is kept, rolled
// back or discarded, and up to two drives at a time are pulled, fail, rot or return with old
// contents. The seed fixes the operations and the faults; it does not fix how goroutines interleave.
//
// SGD_SEED replays a seed, and SGD_CUTS sets the number of power cuts.
package crash
